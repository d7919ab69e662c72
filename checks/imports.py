"""Which source files of a crate use which others, read from their paths and `use` lines."""

import re
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

NOT_CODE = re.compile(r'//[^\n]*|\'"\'|"(?:[^"\\]|\\.)*"', re.DOTALL)
USE = re.compile(r"(pub(?:\([^)]*\))? )?\buse ([^;]+);")
PATH = re.compile(r"(?<![:\w])\w+(?:::\w+)+")


def paths_in(tree: str) -> Iterator[Module]:
    """`a::{b, c::d}` gives a::b and a::c::d."""
    prefixes: list[Module] = [()]
    path: Module = ()
    for token in re.findall(r"\w+|[{},]", re.sub(r" as \w+", "", tree) + ","):
        if token == "{":
            prefixes.append(prefixes[-1] + path)
        elif token not in "},":
            path += (token,) if token != "self" else ("",)
            continue
        elif path:
            yield tuple(name for name in prefixes[-1] + path if name)
        if token == "}":
            prefixes.pop()
        path = ()


class Crate:
    def __init__(self, sources: Path) -> None:
        self.code: dict[Module, str] = {}
        for file in sources.rglob("*.rs"):
            parts = file.relative_to(sources).with_suffix("").parts
            if "tests" not in parts and parts != ("main",):
                code = NOT_CODE.sub("", file.read_text()).split("#[cfg(test)]\nmod tests {")[0]
                self.code[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = code

    def home(self, module: Module, path: Module) -> Module | None:
        """The file that defines what `path` names in `module`, through any re-exports."""
        if path[0] == "crate":
            module, path = (), path[1:]
        elif path[0] != "super" and module + path[:1] not in self.code and not self.imported(module, path[0]):
            return None
        for index, name in enumerate(path):
            if name == "super":
                module = module[:-1]
            elif module + (name,) in self.code:
                module += (name,)
            elif (origin := self.imported(module, name)) and origin != (name,):
                return self.home(module, origin + path[index + 1 :])
            else:
                return module
        # Naming a module uses nothing of it yet.
        return None

    def imported(self, module: Module, name: str) -> Module | None:
        paths = (path for _, tree in USE.findall(self.code[module]) for path in paths_in(tree))
        return next((path for path in paths if path[-1] == name and len(path) > 1), None)

    def uses(self, module: Module) -> set[Module]:
        code = self.code[module]
        body = USE.sub("", code)
        words = set(re.findall(r"\w+", body))
        paths = [tuple(path.split("::")) for path in PATH.findall(body)]
        for is_public, tree in USE.findall(code):
            paths += [path for path in paths_in(tree) if not is_public or path[-1] in words]
        return {home for path in paths if (home := self.home(module, path)) not in (None, module)}

    def circles(self) -> list[list[str]]:
        """Each group of files of which every one leads to every other."""
        reached = {module: self.uses(module) for module in self.code}
        for via, further in reached.items():
            for ends in reached.values():
                ends |= further if via in ends else set()
        groups = {frozenset(end for end in ends if start in reached[end]) for start, ends in reached.items()}
        return sorted(sorted("::".join(module) or "lib" for module in group) for group in groups if group)
