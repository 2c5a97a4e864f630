"""The jobs that the command line and the Python API share, each wiring the layers together."""
