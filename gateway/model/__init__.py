"""The format-independent model: frozen values that every format is read into and written from."""
