"""BibTeX for the `cite` attributes, which `openmdao cite` prints."""


def _entry(kind: str, key: str, author: str, title: str, **fields: str | int) -> str:
    values = {"author": author, "title": f"{{{title}}}", **fields}
    lines = "".join(f",\n    {name} = {{{value}}}" for name, value in values.items())
    return f"@{kind}{{{key}{lines}\n}}\n"


JONES = _entry(
    "article",
    "jones1998",
    "Jones, Donald R. and Schonlau, Matthias and Welch, William J.",
    "Efficient global optimization of expensive black-box functions",
    journal="Journal of Global Optimization",
    volume=13,
    pages="455--492",
    year=1998,
)
KENNEDY = _entry(
    "article",
    "kennedy2000",
    "Kennedy, M. C. and O'Hagan, A.",
    "Predicting the output from a complex computer code when fast approximations are available",
    journal="Biometrika",
    volume=87,
    pages="1--13",
    year=2000,
)
PARK = _entry(
    "phdthesis",
    "park2019",
    "Park, Jangho",
    "Efficient Global Optimization of Multidisciplinary System using Variable Fidelity Analysis and Dynamic "
    "Sampling Method",
    school="Virginia Polytechnic Institute and State University",
    year=2019,
)
PARK_ARORA_CHOI = _entry(
    "misc",
    "park_arora_choi",
    "Park, Jangho and Arora, Anuj and Choi, Seongim",
    "Multi-response Gaussian Process for Multidisciplinary Design Optimization",
)
LAM = _entry(
    "misc",
    "lam2015",
    "Lam, Remi and Allaire, Douglas and Willcox, Karen",
    "Multifidelity Optimization using Statistical Surrogate Modeling for Non-Hierarchical Information Sources",
    year=2015,
)
KORONDI = _entry(
    "phdthesis",
    "korondi2020",
    r"Korondi, P{\'e}ter Z{\'e}n{\'o}",
    "Multi-fidelity Surrogate-assisted Design Optimisation under Uncertainty for Computationally Expensive "
    "Aerospace Applications",
    school="University of Trieste",
    year=2020,
)
ARIYARIT = _entry(
    "phdthesis",
    "ariyarit",
    "Ariyarit, Atthaphon",
    "Efficient Global Optimization with Multi-Fidelity Approach for Aeronautical Applications",
    school="Tokyo Metropolitan University",
)
XFOIL = _entry(
    "incollection",
    "drela1989",
    "Drela, Mark",
    "XFOIL: An analysis and design system for low Reynolds number airfoils",
    booktitle="Low Reynolds Number Aerodynamics",
    publisher="Springer",
    pages="1--12",
    year=1989,
)
XROTOR = _entry("misc", "drela2013", "Drela, Mark and Youngren, Harold", "XROTOR", year=2013)
SU2 = _entry(
    "article",
    "economon2016",
    "Economon, T. D. and others",
    "SU2: an open-source suite for multiphysics simulation and design",
    journal="AIAA Journal",
    volume=54,
    year=2016,
)
KULFAN = _entry(
    "article",
    "kulfan2008",
    "Kulfan, Brenda M.",
    "Universal parametric geometry representation method",
    journal="Journal of Aircraft",
    volume=45,
    pages="142--158",
    year=2008,
)
HICKS_HENNE = _entry(
    "article",
    "hicks1978",
    "Hicks, Raymond M. and Henne, Preston A.",
    "Wing design by numerical optimization",
    journal="Journal of Aircraft",
    volume=15,
    pages="407--412",
    year=1978,
)

_METHODS = {"park": PARK, "lam": LAM, "korondi": KORONDI, "ariyarit": ARIYARIT}
DRIVER = JONES + KENNEDY + "".join(f'% With method="{name}":\n{entry}' for name, entry in _METHODS.items())
