"""Choosing what to measure, and saying what it will buy. It may import `inference` and `study`.

`experiments` are what may be chosen, under the lab's `rules`. Their `information` adds up to that of a round, which
the `criteria` judge. `exchange` finds the best round, `zoom` offers it finer doses and times, and `forecast` asks the
same criterion what it is worth. Strategies that take one pick at a time use `greedy`, and the `pointwise` scores.
"""
