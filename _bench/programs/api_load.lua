-- For wrk: a browser's requests to the API. No URL or cookie repeats, and every
-- fourth request is a POST. The argument is a file with the POST's body.
local head, post
local count = 0

function init(args)
  local lines = {}
  for name, value in pairs(wrk.headers) do
    lines[#lines + 1] = name .. ": " .. value .. "\r\n"
  end
  head = " HTTP/1.1\r\n" .. table.concat(lines) .. "cookie: theme=dark; session="
  local body = io.open(args[1]):read("*a")
  post = "\r\ncontent-type: application/json\r\ncontent-length: " .. #body ..
    "\r\n\r\n" .. body
  count = os.time() % 1000 * 1e8
end

function request()
  count = count + 1
  local id = string.format("%012.0f", count)
  if count % 4 == 0 then return "POST /orders/" .. id .. head .. id .. post end
  return "GET /items/" .. id .. head .. id .. "\r\n\r\n"
end
