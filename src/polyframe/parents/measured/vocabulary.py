"""The words of headings and settings in other languages, turned into the English that the reader knows."""

import functools
import re
import unicodedata

# German, French, Spanish, Portuguese, Italian, Dutch, Polish, Russian, Chinese, Japanese and Korean.
_TRANSLATIONS = {
    "diameter": "durchmesser diamètre diámetro diâmetro średnica диаметр 直径 直徑 径 徑 직경 지름",
    "size": "größe groesse taille tamaño tamanho dimensione grootte rozmiar wielkość размер "
    "粒径 粒徑 粒子径 粒度 尺寸 サイズ 입경 입도 크기",
    "radius": "rayon radio raio raggio straal promień радиус 半径 半徑 반경 반지름",
    "area": "fläche flaeche aire oppervlakte powierzchnia площад 面积 面積 면적",
    "surface": "oberfläche superficie superfície поверхност 表面积 表面積",
    "length": "länge longueur longitud comprimento lunghezza lengte długość длин 长度 長さ 길이",
    "volume": "volumen volumique volym objętość объём объем 体积 體積 体積 부피 체적",
    "mass": "masse massique masa massa gewicht poids peso масс 质量 質量 重量 질량",
    "number": "nombre número numero liczba числ 数量 數量 个数 個数 個數 数目 개수 수량",
    "count": "anzahl effectif recuento conteo cantidad contagem quantidade conteggio aantal ilość количеств "
    "计数 計数 カウント 度数",
    "intensity": "intensität intensité intensidad intensidade intensiteit intensywność интенсивност "
    "光强 强度 強度 散乱強度 강도",
    "frequency": "häufigkeit haeufigkeit fréquence frecuencia frequência frequenza frequentie częstość частот "
    "频率 频度 頻度 頻率 빈도",
    "fraction": "anteil fracción fração frazione fractie udział дол 含量 割合 比例 分数 분율",
    "percent": "prozent pourcentage porcentaje porcentagem percentuale procent процент 百分比 百分数 백분율",
    "density": "dichte densité densidad densidade gęstość плотност 密度 밀도",
    "concentration": "konzentration concentración concentração concentrazione концентраци 浓度 濃度 농도",
    "differential": "differenziell différentiel diferencial дифференциальн 微分 差分 区间",
    "cumulative": "kumuliert kumulativ verteilungssumme summenverteilung cumulé cumulée cumulatif acumulado "
    "acumulada cumulativo cumulativa cumulatief skumulowany накоплен кумулятивн интегральн 累积 累计 累積 累計 "
    "積算 누적",
    "undersize": "durchgang unterkorn passant tamisat pasante passante проход 筛下 ふるい下 篩下 通過分 通过率 통과",
    "oversize": "überkorn 筛上 ふるい上 篩上",
    "retained": "rückstand refus retenido retido trattenuto остаток",
    "class": "klasse classe clase klasa класс 階級",
    "sieve": "sieb tamis tamiz peneira setaccio сито",
    "lower": "untere untergrenze von inférieure inférieur inferior inferiore desde нижн от 下限 하한",
    "upper": "obere obergrenze bis supérieure supérieur superior superiore hasta верхн до 上限 상한",
    "centre": "mitte centro środek центр 中心",
    "mean": "mittelwert mittlere mittlerer mittel moyen moyenne media medio média promedio gemiddelde średnia "
    "средн 平均 平均値 平均值 평균",
    "median": "medianwert médian médiane mediana mediano mediaan медиан 中位 中位数 中值 中央値 メジアン メディアン "
    "중앙값",
    "total": "summe gesamt somme totale suma итог всего 合计 总计 合計 합계",
    "deviation": "abweichung écart desviación desvio deviazione отклонени 偏差 편차",
    "distribution": "verteilung distribución distribuição distribuzione verdeling rozkład распределени 分布 분포",
    "basis": "base art verteilungsart gewichtung pondération ponderación тип основ 基准 基準 类型 기준",
    "sample": "probe échantillon muestra amostra campione monster próbka образец проба 样品 樣品 試料 サンプル 시료",
    "particle": "partikel teilchen korn particule partícula particella deeltje cząstek частиц 颗粒 粒子 입자",
    "circularity": "zirkularität rundheit circularité circularidad circularidade 圆度 円形度",
    "perimeter": "umfang périmètre perímetro периметр 周长 周囲長",
    "equivalent": "äquivalent équivalent equivalente эквивалентн 等效 円相当",
    "um": "mikrometer micromètre micra micrómetro мкм 微米 ミクロン",
    "nm": "nanomètre nanómetro нм 纳米",
    "mm": "мм 毫米",
}
# These say nothing of their own, or name what is counted. A heading with any other word is about something else.
_KNOWN = """
    diameter diam dia size radius radii area surface length sigma dp dh rh ecd esd equivalent hydrodynamic
    volume vol mass wt weight weighted weighting intensity intensities number num no count frequency frequencies freq
    fraction frac percent percentage pct density concentration conc probability prob pdf cdf proportion abundance
    share amount differential diff relative rel normalised normalized absolute cumulative cum cumul undersize
    oversize under over below above passing pass finer coarser retained class bin channel chan sieve lower upper
    centre center mid midpoint edge height mean average avg median arithmetic distribution basis value
    particle object cell event droplet drop bead grain sphere colloid
    um nm mm cm ml cc px pixel micron micrometer micrometre nanometer nanometre millimeter millimetre au
    dn dv dw dm ds dd dlog dlogd dlogdp dln dlnd log ln lg of in per by the de des du en der di del da par por
"""
KNOWN = frozenset(word + ending for word in _KNOWN.split() for ending in ("", "s", "es" * word.endswith("s")))
# From this length on, a word is also found inside a compound, as in "Volumenanteil".
_COMPOUND = 6
_IN_COMPOUNDS = ("größe", "korn", "mitte", "masse")
# A µ that was lost or garbled when the file was saved again.
_LOST_MICRO = re.compile(r"(?<![a-z])(?:[\ufffd?]{1,2}|âμ|î1⁄4)(?=m(?![a-z]))")


def _folded(text: str) -> str:
    """Lower case, with no accents, and with µ and σ spelt out."""
    text = _LOST_MICRO.sub("u", text.casefold())
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("σ", "sigma")
    return "".join(c for c in text if not unicodedata.combining(c))


def _pattern(word: str) -> str:
    stem = _folded(word)
    if re.match("[а-я]", stem):  # Russian endings change with the case
        return rf"(?<![а-я]){stem}{'[а-я]{0,4}' if len(stem) > 2 else ''}(?![а-я])"
    if not re.match("[a-z]", stem):
        return stem
    if len(stem) >= _COMPOUND or word in _IN_COMPOUNDS:
        return rf"{stem}(?:e?[ns](?![a-z]))?"
    return rf"(?<![a-z]){stem}s?(?![a-z])"


_ENGLISH = {word: english for english, words in _TRANSLATIONS.items() for word in words.split()}
_WORDS = sorted(_ENGLISH, key=len, reverse=True)
# What tells the right code page from a wrong one.
NATIVE_WORDS = "|".join(word for word in _WORDS if not word.isascii())


@functools.cache
def _dictionary() -> tuple[re.Pattern[str], dict[str, str]]:
    stems = {_folded(word): _ENGLISH[word] for word in reversed(_WORDS)}
    return re.compile("|".join(map(_pattern, _WORDS))), stems


@functools.lru_cache(maxsize=4096)
def _translated(word: str) -> str:
    pattern, stems = _dictionary()

    def english(match: re.Match[str]) -> str:
        return next(
            f" {stems[stem]} " for k in range(len(match[0]), 0, -1) if (stem := match[0][:k]) in stems
        )

    return word if word in KNOWN else pattern.sub(english, word)


@functools.lru_cache(maxsize=4096)
def in_english(text: str) -> str:
    """Text in lower-case English words, as far as it is known."""
    text = _folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})|_", " ", text))
    text = " ".join(re.sub(r"[^\W\d]+", lambda word: _translated(word[0]), text).split())
    return re.sub(r"(?<=[(\[]) | (?=[)\]])", "", text)


def is_known(english: str) -> bool:
    """Whether text has no word but those of sizes and amounts. Single letters are names or symbols."""
    return all(
        word in KNOWN or (len(word) == 1 and word.isascii()) for word in re.findall(r"[^\W\d]+", english)
    )
