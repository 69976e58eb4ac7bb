import ast
import re
from pathlib import Path

import monitor
from monitor.web.wording import REWRITES

PACKAGE = Path(monitor.__file__).parent


def texts_in(node):
    """Every string but docstrings, with an x for whatever is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def test_every_rewrite_still_fits_a_message():
    """When this fails, a message was reworded, and pages now show advice for the command line."""
    messages = {
        text
        for path in PACKAGE.rglob("*.py")
        if path.relative_to(PACKAGE).parts[0] not in ("cli", "web")
        for text in texts_in(ast.parse(path.read_text("utf-8")))
        if " " in text
    }
    idle = []
    for pattern, replacement in REWRITES:
        rewritten = {re.sub(pattern, replacement, text) for text in messages}
        if rewritten == messages:
            idle.append(pattern)
        messages = rewritten
    assert idle == []
