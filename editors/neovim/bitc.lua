-- Starts `bitcc lsp` for BitC files, in Neovim 0.7 or later. Copy this to ~/.config/nvim/plugin/.
-- Settings go in vim.g.bitc, as in: vim.g.bitc = { target = "riscv64" }

local group = vim.api.nvim_create_augroup("bitc", {})

vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  group = group,
  pattern = { "*.bitc", "*.bits" },
  command = "setlocal filetype=bitc",
})

-- The highlight group for each type of semantic token that has a colour.
local colours = {
  comment = "Comment",
  decorator = "PreProc",
  enum = "Type",
  enumMember = "Constant",
  ["function"] = "Function",
  interface = "Type",
  keyword = "Keyword",
  method = "Function",
  namespace = "Include",
  number = "Number",
  operator = "Operator",
  string = "String",
  struct = "Type",
  type = "Type",
  typeParameter = "Type",
}

-- Neovim 0.9 shows semantic tokens, but gives no colour to keywords and literals.
if vim.fn.has("nvim-0.9") == 1 and vim.fn.has("nvim-0.10") == 0 then
  for token, colour in pairs(colours) do
    vim.api.nvim_set_hl(0, "@lsp.type." .. token .. ".bitc", { link = colour, default = true })
  end
end

-- An earlier one doesn't ask for them, so this does.
local function colour_buffer(client, buffer)
  local namespace, version = vim.api.nvim_create_namespace("bitc"), vim.b[buffer].changedtick
  local types = client.server_capabilities.semanticTokensProvider.legend.tokenTypes
  local function paint(_, result)
    if not (result and vim.api.nvim_buf_is_loaded(buffer) and vim.b[buffer].changedtick == version) then
      return
    end
    vim.api.nvim_buf_clear_namespace(buffer, namespace, 0, -1)
    local lines, data, line, column = vim.api.nvim_buf_get_lines(buffer, 0, -1, true), result.data, 0, 0
    for i = 1, #data, 5 do
      line, column = line + data[i], data[i + 1] + (data[i] == 0 and column or 0)
      local colour, text = colours[types[data[i + 3] + 1]], lines[line + 1]
      if colour then
        local start, stop = vim.str_byteindex(text, column, true), vim.str_byteindex(text, column + data[i + 2], true)
        vim.api.nvim_buf_add_highlight(buffer, namespace, colour, line, start, stop)
      end
    end
  end
  local params = { textDocument = { uri = vim.uri_from_bufnr(buffer) } }
  client.request("textDocument/semanticTokens/full", params, paint, buffer)
end

local function on_attach(client, buffer)
  if vim.fn.has("nvim-0.9") == 0 then
    colour_buffer(client, buffer)
    vim.api.nvim_create_autocmd({ "TextChanged", "TextChangedI" }, {
      group = vim.api.nvim_create_augroup("bitc" .. buffer, {}),
      buffer = buffer,
      callback = function()
        colour_buffer(client, buffer)
      end,
    })
  end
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
