-- Starts `bitcc lsp` for BitC files, in Neovim 0.7 or later. Copy this to ~/.config/nvim/plugin/.
-- Settings go in vim.g.bitc, as in: vim.g.bitc = { target = "riscv64" }

local group = vim.api.nvim_create_augroup("bitc", {})

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  group = group,
  pattern = { "*.bitc", "*.bits" },
  command = "setlocal filetype=bitc",
})

local function on_attach(_, buffer)
  vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
  vim.bo[buffer].tagfunc = "v:lua.vim.lsp.tagfunc"
  if type(vim.lsp.inlay_hint) == "table" then
    vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
  end
end

-- One server serves every project, as it finds each file's root by itself.
local client

local function attach(buffer)
  local settings = vim.g.bitc or vim.empty_dict()
  local config = {
    name = "bitcc",
    cmd = { settings.path or "bitcc", "lsp" },
    root_dir = vim.fn.getcwd(),
    init_options = settings,
    on_attach = on_attach,
  }
  if vim.lsp.start then
    vim.lsp.start(config, { bufnr = buffer })
    return
  end
  if not (client and vim.lsp.get_client_by_id(client)) then
    client = vim.lsp.start_client(config)
  end
  if client then
    vim.lsp.buf_attach_client(buffer, client)
  end
end

vim.api.nvim_create_autocmd("FileType", {
  group = group,
  pattern = "bitc",
  callback = function(event)
    vim.cmd("setlocal commentstring=//\\ %s expandtab shiftwidth=2")
    attach(event.buf)
  end,
})

-- Neovim may watch no files, and the server is not attached to bitc.toml.
vim.api.nvim_create_autocmd("BufWritePost", {
  group = group,
  pattern = "*.toml",
  callback = function(event)
    local saved = { textDocument = { uri = vim.uri_from_bufnr(event.buf) } }
    for _, server in ipairs((vim.lsp.get_clients or vim.lsp.get_active_clients)()) do
      if server.name == "bitcc" then
        server.rpc.notify("textDocument/didSave", saved)
      end
    end
  end,
})
