"""The public functions, which only wire the other packages together.

It may import `automation` and all that that imports. `page` and `cli` use it.
"""
