-- What a user does in Neovim, with main.bitc open. Each step waits for its effect in the editor.

local function await(what, has_happened)
  assert(vim.wait(60000, has_happened, 10), "no " .. what)
end

local function lines(buffer)
  return table.concat(vim.api.nvim_buf_get_lines(buffer, 0, -1, true), "\n")
end

local function go_to(pattern)
  vim.api.nvim_win_set_cursor(0, { 1, 0 })
  assert(vim.fn.search(pattern, "c") > 0, "no " .. pattern)
end

local function errors(buffer)
  return vim.diagnostic.get(buffer, { severity = vim.diagnostic.severity.ERROR })
end

local function request(method)
  local cursor = vim.api.nvim_win_get_cursor(0)
  local params = {
    textDocument = { uri = vim.uri_from_bufnr(0) },
    position = { line = cursor[1] - 1, character = cursor[2] },
  }
  local _, reply = next(assert(vim.lsp.buf_request_sync(0, method, params, 60000)))
  return assert(reply.result, method)
end

local function session()
  local main = vim.api.nvim_get_current_buf()
  await("server", function()
    return vim.bo[main].omnifunc ~= ""
  end)

  go_to("same(total)")
  await("colour", function()
    local line, column = unpack(vim.api.nvim_win_get_cursor(0))
    if vim.lsp.semantic_tokens then
      local token = (vim.lsp.semantic_tokens.get_at_pos(main, line - 1, column) or {})[1]
      return token and token.type == "function"
    end
    local place = { line - 1, column }
    local mark = vim.api.nvim_buf_get_extmarks(main, vim.api.nvim_create_namespace("bitc"), place, place, { details = true })[1]
    return mark and mark[4].hl_group == "Function" and mark[4].end_col == column + #"same"
  end)
  vim.cmd("s/same(total)/same(totl)/")
  await("error", function()
    return #errors(main) == 1
  end)
  local mistake = errors(main)[1]
  assert(vim.fn.getline(mistake.lnum + 1):sub(mistake.col + 1, mistake.end_col) == "totl", vim.inspect(mistake))
  go_to("totl")
  vim.ui.select = function(choices, _, choose)
    choose(choices[1], 1)
  end
  vim.lsp.buf.code_action()
  await("end to the error", function()
    return #errors(main) == 0
  end)

  go_to("level, page")
  vim.lsp.buf.hover()
  await("hover", function()
    for _, window in ipairs(vim.api.nvim_list_wins()) do
      if lines(vim.api.nvim_win_get_buf(window)):find("bits 3:1") then
        vim.api.nvim_win_close(window, true)
        return true
      end
    end
  end)

  go_to("count := 0")
  vim.api.nvim_set_current_line("  point. ")
  vim.fn.cursor(0, 9)
  local labels = vim.tbl_map(function(item)
    return item.label
  end, request("textDocument/completion"))
  assert(table.concat(labels, " ") == "x y depth", vim.inspect(labels))
  vim.api.nvim_set_current_line("  count := 0")

  if type(vim.lsp.inlay_hint) == "table" then
    await("hint", function()
      return vim.inspect(vim.lsp.inlay_hint.get({ bufnr = main })):find("mutable(uint32)", 1, true) ~= nil
    end)
  end

  go_to("count := 0")
  local tidy = lines(main)
  vim.api.nvim_set_current_line("  count:=0")
  local format = vim.lsp.buf.format or vim.lsp.buf.formatting
  format({ async = true })
  await("formatting", function()
    return lines(main) == tidy
  end)

  go_to("total")
  vim.lsp.buf.rename("sum")
  await("rename", function()
    return lines(main) == tidy:gsub("total", "sum")
  end)

  go_to("depth")
  vim.lsp.buf.definition()
  await("jump to the other file", function()
    return vim.fn.expand("%:t") == "shapes.bitc" and vim.fn.expand("<cword>") == "depth"
  end)
  vim.lsp.buf.references()
  await("list of references", function()
    return #vim.fn.getqflist() == 2
  end)
  vim.cmd("cclose | buffer " .. main)

  go_to("println")
  vim.lsp.buf.definition()
  await("jump to the library", function()
    return vim.fn.expand("%:t") == "io.bitc" and vim.fn.expand("<cword>") == "println"
  end)

  vim.cmd("edit " .. vim.fn.fnameescape("my café/bitc.toml"))
  vim.api.nvim_buf_set_lines(0, 0, -1, true, { "[dependencies]", 'net = { path = "absent" }' })
  vim.cmd("write")
  await("error in bitc.toml", function()
    return #errors(0) == 1 and errors(0)[1].lnum == 1
  end)
end

local passed, reason = xpcall(session, debug.traceback)
io.stdout:write(passed and "all steps passed\n" or reason .. "\n")
vim.cmd(passed and "qall!" or "cquit")
