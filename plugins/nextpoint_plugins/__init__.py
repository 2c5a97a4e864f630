"""Scheduler and instrument plugins. They use only what any other plugin can: `nextpoint` and `nextpoint.hooks`."""
