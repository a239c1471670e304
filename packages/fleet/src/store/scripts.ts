// The Lua scripts that read and write a fleet in Redis. docs/fleet.md describes the keys.
// Each is atomic, so the check of BullMQ's lock and the write that depends on it cannot be parted.

import { NEW_DATA, NO_WORKER, VOUCHED } from './records.js';
import { ACCOUNT, NEWS, REMOVED } from './store.js';

export const FORMAT = 1;
/** The error of a script that finds no fleet, or another one than ours. */
export const GONE = 'SIPWATCH_GONE';

/** Keeps each script to a few milliseconds, for which Redis does nothing else. */
const PAGE = 200;

/** Every script but `open` has the prefix, the fleet's id and the length of the stream as its first arguments. */
const PRELUDE = `
local call = redis.call
local prefix = ARGV[1] .. ':'
local fleet = prefix .. 'fleet'
if call('HGET', fleet, 'id') ~= ARGV[2] then return redis.error_reply('${GONE}') end
local VOUCHED = { ${VOUCHED.map((status) => `${status} = true`).join(', ')} }

local function whole(number) return string.format('%.0f', number) end

local function nowMs()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

-- The token of the shard's claim, if BullMQ's lock still has that token.
local holders = {}
local function holderOf(shard)
  if holders[shard] == nil then
    local claim = call('HMGET', prefix .. 'claim:' .. shard, 'token', 'lock')
    holders[shard] = claim[1] and call('GET', claim[2]) == claim[1] and claim[1]
  end
  return holders[shard]
end

-- The number follows the clock, so that none is used again after Redis has lost its last writes.
local function noteChange(shard, account)
  local number = whole(math.max(call('HGET', fleet, 'lastChange') + 1, nowMs() * 1000))
  call('HSET', fleet, 'lastChange', number)
  call('ZADD', prefix .. 'shard:' .. shard, number, account)
  return number
end

local eventMs, sequence
local function addEvent(account, name, status, cause, state, changed, shard, token)
  if not sequence then
    local ms, last = string.match(call('HGET', fleet, 'lastEvent'), '(%d+)-(%d+)')
    eventMs, sequence = whole(math.max(tonumber(ms), nowMs())), tonumber(last)
  end
  sequence = sequence + 1
  call('XADD', prefix .. 'events', 'MAXLEN', '~', ARGV[3], eventMs .. '-' .. whole(sequence),
    'account', account, 'watch', name, 'status', status, 'cause', cause, 'state', state,
    'changed', changed and 1 or 0, 'shard', shard or '', 'token', token or '')
end

local function announceEvents()
  if not sequence then return end
  call('HSET', fleet, 'lastEvent', eventMs .. '-' .. whole(sequence))
  call('PUBLISH', prefix .. '${NEWS}', '')
end

local function watchNames(key)
  local names = {}
  for _, field in ipairs(call('HKEYS', key)) do
    if string.sub(field, 1, 7) == 'status:' then table.insert(names, string.sub(field, 8)) end
  end
  return names
end

local function markRecovering(account, cause)
  local key = prefix .. 'account:' .. account
  for _, name in ipairs(watchNames(key)) do
    local old = call('HMGET', key, 'status:' .. name, 'state:' .. name)
    if VOUCHED[old[1]] then
      call('HSET', key, 'status:' .. name, 'recovering', 'cause:' .. name, cause)
      addEvent(account, name, 'recovering', cause, old[2] or '', false)
    end
  end
end

-- Marks one page of a shard whose claim has lapsed. Returns false if there was nothing to do.
local function markLapse(shard)
  local key = prefix .. 'claim:' .. shard
  local marked = call('HGET', key, 'marked')
  if not marked or marked == 'all' or holderOf(shard) then return false end
  local page = call('ZRANGEBYSCORE', prefix .. 'shard:' .. shard, '(' .. marked, '+inf', 'WITHSCORES', 'LIMIT', 0, ${PAGE})
  for index = 1, #page, 2 do markRecovering(page[index], [[${NO_WORKER}]]) end
  call('HSET', key, 'marked', #page < 2 * ${PAGE} and 'all' or page[#page])
  announceEvents()
  return true
end
`;

const BODIES = {
  put: `
local shard, account, data = unpack(ARGV, 4)
local key = prefix .. 'account:' .. account
local old = call('HMGET', key, 'data', 'status:${ACCOUNT}')
local number = noteChange(shard, account)
if old[1] ~= data then
  call('HSET', key, 'data', data, 'revision', number)
  markRecovering(account, [[${NEW_DATA}]])
end
if not old[1] or old[2] == 'failed' then
  call('HSET', key, 'status:${ACCOUNT}', 'connecting', 'cause:${ACCOUNT}', '')
  addEvent(account, '${ACCOUNT}', 'connecting', '', '', false)
end
announceEvents()`,

  delete: `
local shard, account = unpack(ARGV, 4)
local key = prefix .. 'account:' .. account
local names = watchNames(key)
if call('DEL', key) == 0 then return 0 end
noteChange(shard, account)
for _, name in ipairs(names) do
  if name ~= '${ACCOUNT}' then addEvent(account, name, 'closed', '', '', false) end
end
addEvent(account, '${ACCOUNT}', 'closed', '', '', false)
announceEvents()
return 1`,

  read: `return { call('HGETALL', prefix .. 'account:' .. ARGV[5]), holderOf(ARGV[4]) }`,

  changes: `
local page = call('ZRANGEBYSCORE', prefix .. 'shard:' .. ARGV[4], '(' .. ARGV[5], '+inf', 'WITHSCORES', 'LIMIT', 0, ${PAGE})
local changes = {}
for index = 1, #page, 2 do
  table.insert(changes, { page[index], page[index + 1], call('HGET', prefix .. 'account:' .. page[index], 'revision') })
end
return changes`,

  lastEventId: `return call('HGET', fleet, 'lastEvent')`,

  events: `
local events = {}
for _, entry in ipairs(call('XRANGE', prefix .. 'events', '(' .. ARGV[4], '+', 'COUNT', ${PAGE})) do
  local _, account, _, name, _, status, _, cause, _, state, _, changed, _, shard, _, token = unpack(entry[2])
  table.insert(events, { entry[1], account, name, status, cause, state, changed, holderOf(shard) == token and 1 or 0 })
end
return { events, call('HGET', fleet, 'lastEvent') }`,

  markLapse: `
for shard = 0, call('HGET', fleet, 'shards') - 1 do
  if markLapse(tostring(shard)) then return 1 end
end
return 0`,

  heartbeat: `
local workers, worker, lifeMs = prefix .. 'workers', ARGV[4], tonumber(ARGV[5])
if lifeMs > 0 then call('ZADD', workers, whole(nowMs() + lifeMs), worker) else call('ZREM', workers, worker) end
call('ZREMRANGEBYSCORE', workers, '-inf', whole(nowMs()))
local shards = {}
for index = 6, #ARGV, 3 do
  local shard, token, isStarted = unpack(ARGV, index, index + 2)
  local key = prefix .. 'claim:' .. shard
  local claim = call('HMGET', key, 'token', 'started')
  if claim[1] == token and claim[2] ~= isStarted then call('HSET', key, 'started', isStarted) end
  local last = call('ZRANGE', prefix .. 'shard:' .. shard, -1, -1, 'WITHSCORES')
  table.insert(shards, { claim[1], claim[2], last[2] or '0' })
end
return { call('ZRANGE', workers, 0, -1), shards }`,

  claim: `
local shard, token, lock = unpack(ARGV, 4)
if call('GET', lock) ~= token then return { 'lost' } end
if markLapse(shard) then return { 'marking' } end
local key = prefix .. 'claim:' .. shard
local previous = call('HGET', key, 'token')
call('HSET', key, 'token', token, 'lock', lock, 'marked', 0, 'started', 0, 'connection', 0)
return { 'claimed', previous }`,

  write: `
-- A write that the worker has given up on can still arrive, after those on its next connection.
local connection, isNewest = tonumber(ARGV[4]), {}
local function isOnNewestConnection(shard)
  if isNewest[shard] == nil then
    local key = prefix .. 'claim:' .. shard
    local newest = tonumber(call('HGET', key, 'connection'))
    if connection > newest then call('HSET', key, 'connection', connection) end
    isNewest[shard] = connection >= newest
  end
  return isNewest[shard]
end

for _, write in ipairs(cjson.decode(ARGV[5])) do
  local shard, token, account, revision, name, status, cause, statePlace, snapshotPlace = unpack(write)
  local key = prefix .. 'account:' .. account
  local old = call('HMGET', key, 'revision', 'status:' .. name, 'state:' .. name)
  if holderOf(shard) == token and old[1] == revision and isOnNewestConnection(shard) then
    if status == '${REMOVED}' then
      call('HDEL', key, 'status:' .. name, 'cause:' .. name, 'state:' .. name, 'snapshot:' .. name)
      if old[2] then addEvent(account, name, 'closed', '', '', false) end
    else
      local state = statePlace > 0 and ARGV[5 + statePlace] or old[3] or ''
      call('HSET', key, 'status:' .. name, status, 'cause:' .. name, cause, 'state:' .. name, state,
        'snapshot:' .. name, ARGV[5 + snapshotPlace])
      local changed = state ~= '' and state ~= old[3]
      if changed or status ~= old[2] then addEvent(account, name, status, cause, state, changed, shard, token) end
    end
  end
end
announceEvents()`,

  nudge: `
for index = 4, #ARGV, 2 do
  if call('EXISTS', prefix .. 'account:' .. ARGV[index + 1]) == 1 then noteChange(ARGV[index], ARGV[index + 1]) end
end`,

  forget: `
local shard, token, account = unpack(ARGV, 4)
if holderOf(shard) == token and call('EXISTS', prefix .. 'account:' .. account) == 0 then
  call('ZREM', prefix .. 'shard:' .. shard, account)
end`,
};

export type ScriptName = keyof typeof BODIES;

export function scriptOf(name: ScriptName): string {
  return PRELUDE + BODIES[name];
}

export const SCRIPT_NAMES = Object.keys(BODIES) as ScriptName[];

/** Makes the fleet if there is none. Its arguments are the prefix, a new id and the number of shards. */
export const OPEN = `
local fleet = ARGV[1] .. ':fleet'
if redis.call('EXISTS', fleet) == 0 then
  redis.call('HSET', fleet, 'format', ${FORMAT}, 'id', ARGV[2], 'shards', ARGV[3], 'lastChange', 0, 'lastEvent', '0-0')
end
return redis.call('HMGET', fleet, 'format', 'id', 'shards')`;
