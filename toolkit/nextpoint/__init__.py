from nextpoint._version import __version__
