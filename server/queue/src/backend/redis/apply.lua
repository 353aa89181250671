-- ARGV is a list of operations, five values each: a name, the position in KEYS of its key, and three arguments.
-- An error does not undo earlier writes, so all checks come first.
--
-- Redis refuses a script for lack of memory only at its first write, and only if that write can take memory.
-- So a new job is refused whole. Every other change starts by dropping a key that is not there, and goes through.
for at = 1, #ARGV, 5 do
  local operation, position, a, b, c = unpack(ARGV, at, at + 4)
  local key, next_key = KEYS[tonumber(position)], KEYS[position + 1]
  if operation == 'held' then
    if not held(key, a, b, c) then return 'fenced' end
  elseif operation == 'expect' then
    if (redis.call('HGET', key, a) or '') ~= b then return 'conflict' end
  elseif operation == 'acknowledge' then
    redis.call('XACK', key, GROUP, a)
    redis.call('XDEL', key, a)
  elseif operation == 'put' then
    redis.call('HSET', key, a, b)
    redis.call('ZADD', next_key, 0, a)
  elseif operation == 'remove' then
    redis.call('HDEL', key, a)
    redis.call('ZREM', next_key, a)
  elseif operation == 'drop' then
    redis.call('DEL', key)
  elseif operation == 'task' then
    ensure_lane(key)
    if b == '0' then
      redis.call('XADD', key, '*', 'task', a)
    else
      redis.call('ZADD', next_key, now() + b, a)
    end
  elseif operation == 'event' then
    -- A log that has outlived its record would refuse a lower number. It starts again instead.
    if type(redis.pcall('XADD', key, a .. '-0', 'event', b)) == 'table' then
      redis.call('DEL', key)
      redis.call('XADD', key, a .. '-0', 'event', b)
    end
  end
end
return 'done'
