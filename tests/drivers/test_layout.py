"""What keeps the drivers one driver."""

import ast
import graphlib
import re

import grimp


def sources(checkout):
    return {
        path.relative_to(checkout / "drivers").as_posix(): path.read_text()
        for path in (checkout / "drivers").rglob("*.py")
    }


def test_only_the_sampler_sets_a_state_or_asks_for_samples(checkout):
    calls = re.compile(r"selector\.apply\(|(radio|receiver)\.capture\(")
    # The cable's radio wraps a real one, so its own `capture` has to pass the sampler's call on.
    passing_on = re.compile(r"^    def capture\(.*?(?=^    def )", re.DOTALL | re.MULTILINE)
    texts = sources(checkout)
    texts["computed/array.py"] = passing_on.sub("", texts["computed/array.py"])
    assert [name for name, text in texts.items() if calls.search(text)] == ["sampling.py"]


def test_no_file_outside_frames_assigns_to_the_lock_step(checkout):
    writes = [
        (name, ast.unparse(node))
        for name, text in sources(checkout).items()
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if re.search(r"\b_?(link|capturer|reader)\b", ast.unparse(node.value))
    ]
    assert writes
    assert [write for write in writes if not write[0].startswith("frames/")] == []


def test_no_imports_run_in_a_circle(checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout)
    graph = grimp.build_graph("hil", "drivers", "calibration", "sim_backend", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) > 400
