"""No choice that enters an id depends on the CPU, on BLAS or on the C library."""

import json
import math
import os
import platform
import subprocess
import sys
from fractions import Fraction

import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

import hushcount as hc
from hushcount.base import exact

from helpers import DATA, refused
from released import choices

# What `choices.py` printed with that release, on x86-64 with glibc and without AVX-512.
RELEASED = json.loads((DATA / "choices" / "1d340d5.json").read_text())
SECTIONS = json.loads((DATA / "choices" / "sections.json").read_text())
PLAIN_CPU = {
    "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
    "OPENBLAS_CORETYPE": "Nehalem" if platform.machine() == "x86_64" else "ARMV8",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F",
}
MACHINES = {
    "no CPU features": ([], PLAIN_CPU),
    "exp and log a bit higher": (["up"], {}),
    "exp and log a bit lower": (["down"], {}),
}


@pytest.mark.parametrize("machine", MACHINES)
def test_every_machine_makes_the_released_ids(machine):
    arguments, variables = MACHINES[machine]
    command = [sys.executable, choices.__file__, *arguments]
    printed = subprocess.check_output(command, env=os.environ | variables)
    assert json.loads(printed) == RELEASED | SECTIONS


def test_the_ties_are_exact():
    def error(k, holder, other):
        noise = holder * (1 - holder) + (k - 1) * other * (1 - other)
        return noise / (holder - other) ** 2

    for odds, k in choices.FIELD_TIES:
        e = Fraction(odds).limit_denominator(10)
        fields = [q for q in range(2, 300) if q in (4, 8, 9, 16) or all(q % p for p in range(2, q))]
        fields += [25, 27, 32, 49, 64, 81, 121, 125, 128, 169, 243, 256]
        errors = sorted(error(k, e / (e + q - 1), Fraction(1, q)) for q in fields)
        assert errors[0] == errors[1]
    for e, k in choices.SUBSET_TIES:
        holders = {d: Fraction(d * e, d * e + k - d) for d in range(1, k)}
        errors = sorted(error(k, p, (d - p) / (k - 1)) for d, p in holders.items())
        assert errors[0] == errors[1]


@pytest.mark.parametrize("x", [0.01, 0.34, 0.35, math.log(2), math.log(3), 1.04, 5.0, 13.9, 20.0])
def test_the_exponentials_agree_with_their_series(x):
    series = sum(Fraction(x) ** n / math.factorial(n) for n in range(1, 130))
    assert exact.exp(x) == float(1 + series)
    assert abs(Fraction(exact.expm1(x)) - series) < math.ulp(float(series))


def test_data_of_a_survey_that_chose_otherwise_asks_for_the_saved_file(here):
    ours = hc.Survey(6, math.log(3), mechanism="pirappor")
    theirs = hc.Survey(6, math.log(3), mechanism="pirappor", q=4)
    assert ours.mechanism.q == 3
    reports = theirs.randomize([0, 5])
    tally = hc.Tally(theirs)
    tally.add(reports)
    hc.write_reports(theirs, reports, "reports.parquet")
    hc.write_tally(tally, "tally.parquet")
    for attempt in (
        lambda: hc.read_tally(ours, "reports.parquet"),
        lambda: hc.read_tally(ours, "tally.parquet"),
        lambda: hc.unpack_reports(ours, hc.pack_reports(theirs, reports)),
        lambda: hc.Tally(ours) + tally,
    ):
        with refused("load the saved survey file"):
            attempt()
    assert hc.read_tally(hc.Survey.from_json(theirs.to_json()), "reports.parquet") == tally
