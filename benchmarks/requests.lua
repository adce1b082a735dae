-- For one thread of wrk: sends a fixed number of requests, waits for every answer, and prints how
-- many had each status. By itself wrk stops at a time, and leaves its last requests unanswered.
--
-- Arguments: the number of requests, and then one of
--   get                  the URL itself
--   plain K              an upload of one report below K, under a fresh key
--   sealed HEAD LENGTH   an upload of HEAD (in hex) and LENGTH random bytes, under a fresh key

local random = assert(io.open("/dev/urandom", "rb"))
local PARKED = 3600 * 1000 -- milliseconds
local wanted
local started, answered = 0, 0
local statuses = {}
local next_request

local function to_hex(byte)
  return string.format("%02x", byte:byte())
end

local function from_hex(digits)
  return string.char(tonumber(digits, 16))
end

local function upload(media_type, body)
  local key = random:read(16):gsub(".", to_hex)
  return wrk.format("PUT", wrk.path .. key, { ["Content-Type"] = media_type }, body)
end

function init(args)
  wanted = tonumber(args[1])
  if args[2] == "plain" then
    local k = tonumber(args[3])
    next_request = function()
      return upload("application/json", string.format('{"reports":[%d]}', math.random(k) - 1))
    end
  elseif args[2] == "sealed" then
    local head, length = args[3]:gsub("..", from_hex), tonumber(args[4])
    next_request = function()
      return upload("application/octet-stream", head .. random:read(length))
    end
  else
    next_request = wrk.format
  end
end

function request()
  return next_request()
end

-- wrk asks before each request.
function delay()
  if started >= wanted then
    return PARKED
  end
  started = started + 1
  return 0
end

function response(status)
  statuses[status] = (statuses[status] or 0) + 1
  answered = answered + 1
  if answered == wanted then
    for each, count in pairs(statuses) do
      print(string.format("status %d: %d", each, count))
    end
    os.exit(0)
  end
end
