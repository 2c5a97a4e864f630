"""A solver made for very many runs of one small sparse system, compiled at run time with LLVM.

`system`, `events`, `derivatives` and `lu` turn a model into expressions. `ir`, `emit` and `vector_math` turn
expressions into vector code, `rodas`, `crossings` and `lanes` write the loop around them, and `kernel` compiles it
all. `tasks` takes members through their protocols.
"""
