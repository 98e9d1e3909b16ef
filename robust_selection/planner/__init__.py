"""The planner: a page on this machine that edits a scenario file and shows what `solve` gives.

A request goes through `server` to the `workbench`. There an edit changes the scenario's plain data
(`edits`, `equipment`), `rewriting` carries that into the file's text, and the loader judges the
text. `views` and `shapes` say what to show, and the modules in `page/` show it.
"""
