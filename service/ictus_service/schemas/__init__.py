"""The documents of the public API. They import nothing heavy, so clients may use them too."""
