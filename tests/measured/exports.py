"""Random samples, written as instruments and people write them, each with its mean and δ worked out here."""

import csv
import io
import math

import attrs
import numpy as np
import openpyxl
from scipy.stats import norm

POWERS = {"number": 0, "volume": 3, "intensity": 6}
# The code page; then size, number, volume, intensity, undersize, the basis of a distribution, and the mean.
LANGUAGES = [
    ("cp1252", "Diameter", "Number", "Volume", "Intensity", "Undersize", "Distribution base", "Mean size"),
    (
        "cp1252",
        "Partikelgröße",
        "Anzahl",
        "Volumen",
        "Intensität",
        "Durchgang",
        "Verteilungsart",
        "Mittelwert",
    ),
    (
        "cp1252",
        "Diamètre",
        "Nombre",
        "Volume",
        "Intensité",
        "Passant",
        "Base de distribution",
        "Diamètre moyen",
    ),
    (
        "cp1252",
        "Tamaño",
        "Número",
        "Volumen",
        "Intensidad",
        "Pasante",
        "Base de distribución",
        "Tamaño medio",
    ),
    (
        "cp1251",
        "Диаметр",
        "Количество",
        "Объём",
        "Интенсивность",
        "Проход",
        "Тип распределения",
        "Средний размер",
    ),
    ("cp932", "粒子径", "個数", "体積", "散乱強度", "ふるい下", "粒子径基準", "平均径"),
    ("gbk", "粒径", "数量", "体积", "光强", "筛下", "分布类型", "平均粒径"),
    ("cp950", "粒徑", "數量", "體積", "強度", "篩下", "分布基準", "平均粒徑"),
    ("cp949", "입경", "개수", "부피", "강도", "통과", "분포 기준", "평균 입경"),
]


@attrs.frozen
class Export:
    """`sizes` are the places of the cells that hold sizes, and `basis` is the row that gives the weighting."""

    rows: list
    mean: float
    delta: float
    code_page: str
    sizes: list
    basis: int | None = None


def moments(sizes, numbers):
    mean = np.average(sizes, weights=numbers)
    return mean, math.sqrt(np.average((sizes / mean - 1) ** 2, weights=numbers))


def random_export(rng):
    page, size, *words = LANGUAGES[rng.integers(len(LANGUAGES))]
    layout = particle_list if rng.random() < 0.3 else class_table
    rows, sizes, numbers, places, basis = layout(rng, f"{size} (µm)", *words)
    return Export(rows, *moments(sizes, numbers), page, places, basis)


def particle_list(rng, size, *_):
    count = rng.integers(15, 60)
    sizes = np.round(rng.lognormal(rng.uniform(1, 5), rng.uniform(0.1, 0.4), count), 2)
    sizes = np.sort(sizes) if rng.random() < 0.3 else sizes
    columns = {size: sizes.tolist()}
    if rng.random() < 0.7:
        extras = {
            "Label": [f"bead {k}" for k in range(count)],
            "ID": list(range(1, count + 1)),
            "ImageNumber": sorted(rng.integers(1, 4, count).tolist()),
            "Num. of Holes": rng.integers(0, 3, count).tolist(),
            "Neighbor count": rng.integers(0, 7, count).tolist(),
            "Mean intensity": rng.uniform(50, 200, count).round(1).tolist(),
            "Volume": (math.pi * sizes**3 / 6).round(1).tolist(),
            "Porosity (%)": rng.uniform(0, 9, count).round(1).tolist(),
        }
        columns |= {name: column for name, column in extras.items() if rng.random() < 0.4}
        columns["Solidity"] = rng.uniform(0.9, 1, count).round(4).tolist()
    names = rng.permutation(list(columns)).tolist()
    rows = [names, *map(list, zip(*(columns[name] for name in names), strict=True))]
    return rows, sizes, np.ones(count), [(i + 1, names.index(size)) for i in range(count)], None


def class_table(rng, size, number, volume, intensity, undersize, basis, mean):
    median, width = rng.uniform(5, 200), rng.uniform(0.15, 0.35)
    weighting = rng.choice(list(POWERS))
    word, power = {"number": number, "volume": volume, "intensity": intensity}[weighting], POWERS[weighting]
    edges = (median * np.exp(width * np.linspace(-4, 4, rng.integers(22, 50)))).round(4)
    centres = np.sqrt(edges[1:] * edges[:-1])
    shares = np.diff(norm.cdf(np.log(edges / median), power * width**2 / 2, width))
    shares = (100 * shares / shares.sum()).round(6)
    totals = np.cumsum(shares).round(6)
    settings = [["Operator", "A. N."], ["Date", "2024-03-01"], ["Pump speed", 7]][: rng.integers(4)]
    if rng.random() < 0.5:
        settings.append([mean, round(np.average(centres, weights=shares), 4)])
    form = rng.choice(["centres", "edges", "cumulative", "undersize", "across", "repeating", "long"])
    named = f"{word} (%)"
    if form in ("centres", "across", "long"):
        centres = centres.round(4)
    if form in ("undersize", "repeating"):
        heading = [size, "q (%)", f"{undersize} (%)"]
        body = np.column_stack([edges, [0, *shares], [0, *totals]]).tolist()
        settings.append([basis, word])
    elif form == "edges":
        heading, body = [size, size, named], np.column_stack([edges[:-1], edges[1:], shares]).tolist()
    elif form == "cumulative":
        heading, body = [size, f"{undersize} {named}"], np.column_stack([edges, [0, *totals]]).tolist()
    else:
        heading, body = [size, named], np.column_stack([centres, shares]).tolist()
    body = body[::-1] if rng.random() < 0.2 else body
    top = len(settings) + 1
    places = [(top + i, 0) for i in range(len(body))]
    if form == "across":
        heading, *body = map(list, zip(heading, *body, strict=True))
        places = [(top - 1, j) for j in range(1, len(heading))]
    elif form == "repeating":
        places = [(top, 1 + 3 * k) for k in range(len(body))]
        heading, body = ["Name", *heading], [["first", *np.ravel(body).tolist()]]
    elif form == "long":
        second = [["second", row[0], other[1]] for row, other in zip(body, body[::-1], strict=True)]
        heading, body = ["specimen", *heading], [["first", *row] for row in body] + second
        places = [(i, 1) for i, _ in places]
    where = len(settings) - 1 if form in ("undersize", "repeating") else None
    return [*settings, heading, *body], centres, shares / centres**power, places, where


def saved(rows, code_page, rng):
    """The rows as one of the programs that save tables would write them."""
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(content := io.BytesIO())
        return content.getvalue()
    separator = rng.choice([",", ";", "\t"])
    mark = rng.choice([".", ","]) if separator != "," or len(rows[-1]) == 1 else "."
    case = [str, str.lower, str.upper][rng.integers(3)]

    def cell(value):
        if isinstance(value, str):
            return case(value.replace("µ", "\0")).replace("\0", "µ")
        return f"{value:.12g}".replace(".", mark)

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=rng.choice(["\n", "\r\n"]))
    width = max(map(len, rows)) if rng.random() < 0.3 else 0
    for row in rows:
        writer.writerow([*map(cell, row), *[""] * (width - len(row))])
        if rng.random() < 0.03:
            writer.writerow([])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", code_page, code_page])
    east_asian = encoding in ("cp932", "gbk", "cp950", "cp949")
    return text.getvalue().replace("µ", "μ" if east_asian else "µ").encode(encoding)
