-- For wrk: each request names a host that no other has.
local count = 0

function request()
  count = count + 1
  return "GET / HTTP/1.1\r\nhost: shop-" .. count .. ".example\r\n\r\n"
end
