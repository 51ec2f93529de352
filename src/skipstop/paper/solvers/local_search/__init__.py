"""Private. The default method, `search`, which is an iterated local search.

Start reading at `search.py`. It improves plans by small moves (`descent.py`), escapes from local
optima by larger changes (`perturbations.py`), and finds good plans to descend from by letting a
trip skip a fraction of a stop (`relaxation.py`). `parameters.py` holds the tuning.
"""
