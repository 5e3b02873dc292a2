"""TenneT's intraday procedure, as pure rules over the model. docs/intraday.md has the assumptions.

The procedure has no numbered sections. It is cited by its parts: "Germany" and "Belgium", each with
its numbered rules, "General rules", and the table of scenarios.
"""
