-- KEYS: a table's records and its ordered keys. ARGV: the upper bound, the limit.
local records = {}
for _, key in ipairs(redis.call('ZREVRANGEBYLEX', KEYS[2], ARGV[1], '-', 'LIMIT', 0, ARGV[2])) do
  local value = redis.call('HGET', KEYS[1], key)
  if value then records[#records + 1] = {key, value} end
end
return records
