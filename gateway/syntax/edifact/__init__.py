"""EDIFACT syntax alone. Nothing here knows what a message means.

Reading goes from `source` (a file into blocks) over `blocks` (a block into segments) and `envelope`
(UNB to UNZ) to `grammar` (a message along its `guide`). Writing goes from `render` (a template) to
`interchange` (the envelope, separators and character set).
"""
