"""The Dutch intraday procedure, as pure rules over the model. docs/intraday.md says what is assumed."""
