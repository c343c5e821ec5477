// Starts `bitcc lsp` for BitC documents. docs/editors.md says how to install this.

const { workspace } = require("vscode");
const { LanguageClient, TransportKind } = require("vscode-languageclient/node");

let client;

async function start(context) {
  const settings = workspace.getConfiguration("bitc");
  const fileEvents = workspace.createFileSystemWatcher("**/*.{bitc,bits,toml}");
  context.subscriptions.push(fileEvents);
  client = new LanguageClient(
    "bitc",
    "BitC",
    { command: settings.get("path"), args: ["lsp"], transport: TransportKind.stdio },
    {
      documentSelector: ["file", "untitled"].map((scheme) => ({ scheme, language: "bitc" })),
      initializationOptions: Object.fromEntries(
        ["root", "target", "include", "fpu"].map((key) => [key, settings.get(key)]),
      ),
      synchronize: { configurationSection: "bitc", fileEvents },
    },
  );
  await client.start();
}

exports.activate = async (context) => {
  if (workspace.isTrusted) {
    await start(context);
  } else {
    context.subscriptions.push(workspace.onDidGrantWorkspaceTrust(() => start(context)));
  }
};

exports.deactivate = () => client?.stop();
