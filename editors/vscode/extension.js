// Starts `hubdsl lsp` for .hub files.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("hubdsl").get("path"), args: ["lsp"] };
  client = new LanguageClient("hubdsl", "hubdsl", server, {
    documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "hub" })),
    synchronize: { fileEvents: workspace.createFileSystemWatcher("**/*.{hub,csv,tsv,xlsx,parquet,epw}") },
  });
  return client.start();
};

exports.deactivate = () => client?.stop();
