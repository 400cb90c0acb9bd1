from manual import ROOT, reference

for name, text in reference.pages().items():
    (ROOT / "docs" / "reference" / name).write_text(text, "utf-8", newline="\n")
