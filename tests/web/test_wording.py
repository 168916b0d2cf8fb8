"""Every remedy that the library can give, in the page's words."""

import ast
import re
from pathlib import Path

import geomarket
from geomarket import notices
from geomarket.notices import Action, Notice
from geomarket.roles.owner.sale_plan import LIST_AGAIN
from geomarket.web.wording import word

PACKAGE = Path(geomarket.__file__).parent
ONLY_IN_A_TERMINAL = {"arbiter list", "dev", "init", "register", "restore", "send"}
ONLY_IN_A_TERMINAL |= {"watch remove"}  # the page no longer shows a watch that is half removed
ONLY_IN_A_TERMINAL |= {"courier register", "courier serve"}
NEVER_ON_THE_PAGE = {"all", "couriers", "folder", "home", "merge", "passphrase", "port"}


def remedies():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            maker = isinstance(node, ast.Call) and getattr(node.func, "id", None)
            if maker in ("give", "change", "increase", "run") and node.args:
                names = [getattr(argument, "value", None) for argument in node.args]
                if all(isinstance(name, str) for name in names):
                    yield getattr(notices, maker)(*names)


def test_word__any_remedy__names_a_control_of_the_page_and_no_flag():
    static = PACKAGE / "web" / "static"
    page = "".join(p.read_text() for p in [static / "index.html", *static.glob("js/**/*.js")])
    found = set(remedies())
    assert len(found) > 40
    for remedy in found:
        text = word(Notice("", remedy))
        assert "--" not in text and "_" not in text, text
        assert ("`" in text) == (remedy.names[0] in ONLY_IN_A_TERMINAL), text
        for label in re.findall("“(.+?)”", text):
            assert re.search(f'[>"] ?{label}\\b', page), text
        if remedy.action != Action.RUN and remedy.names[0] not in {*NEVER_ON_THE_PAGE, "issuer"}:
            assert text != str(Notice("", remedy)).replace("`", "").replace("_", " "), text


def test_word__again__names_the_owners_control_or_the_buyers():
    assert word(Notice("", LIST_AGAIN)) == "tick “List again what I withdrew”"
    assert "“Pay again for what I own”" in word(Notice("", notices.give("again", purpose="to pay")))
