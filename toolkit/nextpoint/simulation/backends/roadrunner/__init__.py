"""libroadrunner, the reference solver. It holds the interpreter's lock and can crash, so it runs in subprocesses."""
