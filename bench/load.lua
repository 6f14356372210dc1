-- For wrk: sends the requests in a file in turn, and counts the answers that are not right.
-- Each line is method, path, bearer token and body, separated by tabs. SERIAL in a body becomes a new number.
-- luacheck: std luajit, globals wrong setup init request response done, read globals wrk
local threads, lines, turn, expected, run = {}, {}, 0, "", ""
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  expected, run = args[2], args[3]
  for line in io.lines(args[1]) do
    local method, path, token, body = line:match("^(.-)\t(.-)\t(.-)\t(.*)$")
    local headers = { ["Content-Type"] = "application/json", Authorization = token ~= "" and "Bearer " .. token or nil }
    local fixed = not body:find("SERIAL") and wrk.format(method, path, headers, body ~= "" and body or nil)
    table.insert(lines, fixed or { method, path, headers, body })
  end
end

function request()
  turn = turn + 1
  local line = lines[turn % #lines + 1]
  if type(line) == "string" then
    return line
  end
  return wrk.format(line[1], line[2], line[3], (line[4]:gsub("SERIAL", run .. turn)))
end

function response(status, _, body)
  if status ~= 200 or not body:find(expected, 1, true) then
    wrong = wrong + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format("RESULT %d %d %d %d\n", summary.requests, summary.duration, latency:percentile(99), failed))
end
