-- A cursor of format 1 has an event's number, and goes on working up to this one.
INSERT INTO {schema}.sharekit_locks (name, version)
SELECT 'last event of format 1', number FROM {schema}.sharekit_events ORDER BY number DESC LIMIT 1;
