"""The factors by which a wrong unit or convention puts ranges and their rates off, with the words for each."""

FACTORS = {2.0: "twice", 0.5: "half", 1e3: "1000 times", 1e-3: "a thousandth of"}
