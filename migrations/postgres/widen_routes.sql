-- A route from another type is told apart by where it comes from. The index is about to be built anew.
TRUNCATE {own routes};
ALTER TABLE {own routes} DROP CONSTRAINT IF EXISTS {name access_pkey},
    ADD CONSTRAINT {name access_pkey} PRIMARY KEY (resource_id, holder, source, expires, origin, is_always);
