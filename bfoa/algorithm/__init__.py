"""The optimiser. Read the modules in this order.

    foraging      The paper's Algorithm 1.
    swims         Which move a bacterium makes next.
    operators     The paper's Equations 1 to 5, and its rules for comparing and reproducing.
    replaced      Where a variant's own operators come in.
    extensions    Further operators, which are not in the paper and are off by default.
    polish        A local search at the end of a run, which is not in the paper either.
    descent       One start of that search.

`kernel_types` has the data that they share, and `stream` their random numbers. `one_thread` serves
the polish.
"""
