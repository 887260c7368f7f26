"""A problem as the text of an MPS or LP file."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import highspy
import numpy as np

from netsim.optimization.algebra import Problem

ENDINGS = (".mps", ".lp")
_LONGEST = 200


def model_text(problem: Problem, columns: Sequence[str], rows: Sequence[str], ending: str) -> str:
    """`columns` and `rows` are names. Rows without a limit are left out."""
    limited = np.flatnonzero(np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
    matrix = problem.matrix[limited].tocsc()
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = problem.cost, float(problem.objective.constant)
    lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower[limited], problem.row_upper[limited]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if problem.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for whole in problem.integer.tolist()]
    lp.col_names_, lp.row_names_ = _legal(columns), _legal(rows[row] for row in limited.tolist())
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{ending}")
        if highspy.HighsStatus.kError in (highs.passModel(lp), highs.writeModel(str(path))):
            raise RuntimeError("HiGHS could not write the model")
        return path.read_text(encoding="ascii")


def _legal(names: Iterable[str]) -> list[str]:
    """Distinct, and of the characters that readers of both formats accept."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names):
        plain = re.sub(r"[^A-Za-z0-9_.#@()]", "_", name[-_LONGEST:])
        # An LP reader would take these beginnings for a number.
        plain = re.sub(r"^(?=[\d.]|inf|nan|e\d)", "_", plain, flags=re.IGNORECASE)
        taken[f"{plain}~{number}" if plain in taken else plain] = None
    return list(taken)
