local GROUP = 'workers'

local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- XACK checks no owner, and XCLAIM lets a stale worker take its entry back. So every use of a receipt checks it here.
local function held(lane, entry, consumer, deliveries)
  if redis.call('EXISTS', lane) == 0 then return false end
  local pending = redis.call('XPENDING', lane, GROUP, entry, entry, 1)[1]
  return pending ~= nil and pending[2] == consumer and pending[4] == tonumber(deliveries)
end

local function ensure_lane(lane)
  if redis.call('EXISTS', lane) == 0 then redis.call('XGROUP', 'CREATE', lane, GROUP, '0', 'MKSTREAM') end
end
