"""The small data with more tables, and the model's parts at the truth behind them."""

from conftest import stocks_of

import mse
from om.estimation.objective import evaluate
from om.estimation.problem import build_problem
from om.settings import Conditioning

BASE = stocks_of("1-A-I")


TRACKS = """Tag,Stock,Year,Season,Area
a,West,2000,Late,GOM
a,West,2001,Late,W.ATL
b,,2003,Early,W.ATL
b,,2003,Late,W.ATL
"""


SEASONAL = """Season,Area,Ino,Index,CV,Min_len_class,Max_len_class
Early,GOM,1,0.05,0.02,1,10
Late,GOM,1,0.4,0.02,1,10
"""


def with_tables(folder, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return mse.load_data(folder)


def parts_at_truth(truth, data, **settings):
    problem, _ = build_problem(data, BASE, Conditioning(**settings))
    return evaluate(truth.parameters, problem)
