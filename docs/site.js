// The copy button of a shell session copies its commands alone, without prompts or output.
// The theme copies a block's `data-copy` attribute, where it has one.
for (const block of document.querySelectorAll(".language-console code")) {
  const lines = block.textContent.split("\n");
  const commands = [];
  let continued = false;
  for (const line of lines) {
    const prompted = line.startsWith("$ ");
    if (prompted || continued) {
      commands.push(prompted ? line.slice(2) : line);
      continued = line.endsWith("\\");
    }
  }
  if (commands.length) block.setAttribute("data-copy", commands.join("\n"));
}
