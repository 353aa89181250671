-- KEYS: each lane's stream and its set of delayed tasks, highest priority first. ARGV: consumer, lease in ms.
-- Returns {lane number, {entry, task, deliveries}}, or {0, each lane's last entry} for a blocking read to wait from.
local consumer, lease = ARGV[1], ARGV[2]
local last = {}
for number = 1, #KEYS / 2 do
  local lane, delayed = KEYS[2 * number - 1], KEYS[2 * number]
  for _, task in ipairs(redis.call('ZRANGEBYSCORE', delayed, '-inf', now(), 'LIMIT', 0, 100)) do
    redis.call('ZREM', delayed, task)
    ensure_lane(lane)
    redis.call('XADD', lane, '*', 'task', task)
  end
  last[number] = '0-0'
  if redis.call('EXISTS', lane) == 1 then
    local silent = redis.call('XPENDING', lane, GROUP, 'IDLE', lease, '-', '+', 1)[1]
    local entry = silent and redis.call('XCLAIM', lane, GROUP, consumer, 0, silent[1])[1]
    if entry then
      if #redis.call('XPENDING', lane, GROUP, '-', '+', 1, silent[2]) == 0 then
        redis.call('XGROUP', 'DELCONSUMER', lane, GROUP, silent[2])
      end
      return {number, {entry[1], entry[2][2], tostring(silent[4] + 1)}}
    end
    local fresh = redis.call('XREADGROUP', 'GROUP', GROUP, consumer, 'COUNT', 1, 'STREAMS', lane, '>')
    if fresh then
      entry = fresh[1][2][1]
      return {number, {entry[1], entry[2][2], '1'}}
    end
    local newest = redis.call('XREVRANGE', lane, '+', '-', 'COUNT', 1)[1]
    if newest then last[number] = newest[1] end
  end
end
return {0, last}
