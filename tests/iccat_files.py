"""Files like ICCAT's: a writer of R's format, and a small made-up model with the same slots."""

import gzip
import struct

import numpy as np

AREAS = ["GOM", "WATL", "GSL", "SATL", "NATL", "EATL", "MED"]
FLEETS = [
    "LLOTH",
    "BBnew",
    "PSMEDnew",
    "PSNOR",
    "PSHRV",
    "TPnew",
    "RRCAN",
    "RRUSAFS",
    "RRUSAFB",
    "OTH",
    "LLJPNnew",
]
SERIES = ["FR_AER_SUV2", "MED_LAR_SUV", "GBYP_AER_SUV_BAR", "MOR_POR_TRAP", "JPN_LL_NEAtl2"]
SERIES += ["GOM_LAR_SUV", "US_RR_66_144", "MEXUS_GOM_PLL", "JPN_LL_West2", "CAN SWNS"]
HAS_ATTRIBUTES, HAS_TAG, IS_OBJECT = 1 << 9, 1 << 10, 1 << 8
SYMBOL, PAIRS, CHARACTERS, REALS, STRINGS, LIST, S4, END = 1, 2, 9, 14, 16, 19, 25, 254


def write_r(path, name, slots, r_class="OM", compress=gzip.compress):
    """As R's save() writes one S4 object. A dict is a named list."""
    model = _integers(S4 | HAS_ATTRIBUTES | IS_OBJECT) + _pairs(
        {slot: _value(value) for slot, value in (slots | {"class": r_class}).items()}
    )
    path.write_bytes(compress(b"RDX2\nX\n" + _integers(2, 0x040201, 0x020300) + _pairs({name: model})))
    return path


def _integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(text):
    return _integers(CHARACTERS | 64 << 12, len(text)) + text.encode("ascii")


def _pairs(named):
    entries = [_integers(PAIRS | HAS_TAG, SYMBOL) + _text(name) + value for name, value in named.items()]
    return b"".join(entries) + _integers(END)


def _value(value):
    if isinstance(value, dict):
        entries = b"".join(map(_value, value.values()))
        return _integers(LIST | HAS_ATTRIBUTES, len(value)) + entries + _pairs({"names": _value(list(value))})
    array = np.atleast_1d(np.ma.filled(value, np.nan) if np.ma.isMA(value) else value)
    if array.dtype.kind in "UO":
        return _integers(STRINGS, array.size) + b"".join(_text(str(text)) for text in array)
    numbers = array.astype(">f8").tobytes(order="F")
    if array.ndim == 1:
        return _integers(REALS, array.size) + numbers
    shape = _integers(13, array.ndim, *array.shape)
    return _integers(REALS | HAS_ATTRIBUTES, array.size) + numbers + _pairs({"dim": shape})


def made_up_model(number=7, years=16, replicates=2):
    """Slots in ICCAT's order of axes, in kilograms, with a history that is worked out here in plain loops."""
    random = np.random.default_rng(5)
    ages, lengths, areas, fleets = 6, 5, len(AREAS), len(FLEETS)
    mortality = np.array([np.linspace(0.4, 0.15, ages), np.linspace(0.3, 0.2, ages)])
    weight = np.array([10.0, 12])[:, None] * np.arange(1, ages + 1) ** 1.8
    maturity = np.array([[0, 0.2, 0.7, 1, 1, 1], [0, 0, 0.3, 0.8, 1, 1]])
    key = random.dirichlet(np.ones(lengths), (2, ages))
    movement = random.dirichlet(np.ones(areas), (2, 2, 4, areas))[:, [0, 0, 1, 1, 1, 1]]
    selectivity = random.uniform(0.2, 1, (fleets, lengths))
    effort = random.uniform(0.5, 1.5, (fleets, years, 4, areas))
    effort[0, 0] = np.nan
    catchability = random.uniform(0.001, 0.002, fleets)
    seasonal, yearly = random.uniform(0.8, 1.2, (areas, 4)), random.uniform(0.8, 1.2, (years, 4, areas))
    regimes = np.array([[0.98, 1e6], [0.98, 3e6], [0.6, 4e5], [0.9, 2e5]])
    past_regime = np.array([[0, 2]] * 5 + [[1, 3]] * (years - 5))
    multiplier = random.lognormal(0, 0.3, (2, years))
    alive = np.exp(mortality - mortality.cumsum(axis=1))
    alive[:, -1] /= 1 - np.exp(-mortality[:, -1])
    ssb_per_recruit = (alive * maturity * weight).sum(axis=1)

    numbers, catch = np.zeros((2, years, 4, ages, areas)), np.zeros((years, 4, areas, fleets))
    for stock, nurseries in enumerate([[6], [0, 1]]):
        fish = np.outer(regimes[past_regime[0, stock], 1] * alive[stock], np.full(areas, 1 / areas))
        spawners = (maturity[stock] * weight[stock]) @ fish
        for year, quarter in np.ndindex(years, 4):
            fish = np.array([fish[age] @ movement[stock, age, quarter] for age in range(ages)])
            if quarter == 1:
                steepness, unfished = regimes[past_regime[year, stock]]
                depletion = spawners.sum() / (unfished * ssb_per_recruit[stock])
                recruits = (
                    unfished * 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
                )
                fish = np.vstack([np.zeros(areas), fish[:-2], fish[-2] + fish[-1]])
                fish[0, nurseries] = (
                    recruits * multiplier[stock, year] * spawners[nurseries] / spawners[nurseries].sum()
                )
                spawners = (maturity[stock] * weight[stock]) @ fish
            numbers[stock, year, quarter] = fish
            by_fleet = catchability[:, None] * np.nan_to_num(effort[:, year, quarter])
            by_fleet = by_fleet * seasonal[:, quarter] * yearly[year, quarter]
            f = (selectivity @ key[stock].T)[:, :, None] * by_fleet[:, None]
            total = f.sum(axis=0) + mortality[stock, :, None] / 4
            taken = f / total * (1 - np.exp(-total)) * fish * weight[stock, :, None]
            catch[year, quarter] += taken.sum(axis=1).T
            fish = fish * np.exp(-total)

    early_catch = np.zeros((3, 4, ages, areas))
    early_catch[1:, :, :, 2:] = 1
    early_total = mortality[:, None, None, :, None] / 4 + 0.05 * early_catch
    early_total[:, 0] = 0  # as in ICCAT's, where the first year is blank
    residual = np.full((len(SERIES), years + 20), np.nan)
    residual[:, 1:years] = random.normal(0, 0.2, (len(SERIES), years - 1))
    each = {
        "Wt_age": np.repeat(weight[..., None], years, axis=-1),
        "mat": np.repeat(maturity[..., None], years, axis=-1),
        "M": np.full((2, ages, years), 0.125),
        "iALK": np.repeat(key[:, None], years, axis=1),
        "mov": np.stack([movement, np.broadcast_to(np.eye(areas), movement.shape)], axis=2),
        "sel": selectivity,
        "qE": catchability,
        "E": effort,
        "Fmod": seasonal,
        "FDY": yearly,
        "hR0": regimes[past_regime.T, 1],
        "hRecpar": regimes[past_regime.T, 0],
        "Recdevs": multiplier,
        "SSBpR": ssb_per_recruit,
        "SSBMSY_SSB0": np.array([0.3, 0.35]),
        "Recpars": regimes,
        "Reccv": np.array([0.5, 0.3, 0.4, 0.2]),
        "AC": np.array([0.12, 0.375, -0.4, 0.0]),
    }
    return {name: np.stack([values] * replicates) for name, values in each.items()} | {
        "Name": f"From Objects/OMs/{number}",
        "Snames": ["East", "West"],
        "areanams": AREAS,
        "Fleets": {"name": FLEETS},
        "Recsubyr": [2, 2],
        "Rectype": ["BH"] * 4,
        "hRectype": ["BH"] * (2 * years),
        "Recind": np.repeat([[2], [4]], 20, axis=1),
        "mulen": 37.5 + 50 * np.arange(lengths),
        "a": [3e-5, 2e-5],
        "b": [2.9, 3.0],
        "hZ": early_total,
        "HCobs": early_catch,
        "Cobs": catch,
        "checks": {"N": numbers},
        "Istats": {"Name": SERIES, "lnq": ["-18"] * 10, "SD": ["0.3"] * 10, "AC": ["0.5"] * 10},
        "Ires": residual,
        "Deterministic": [0],
    }
