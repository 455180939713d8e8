DROP FUNCTION IF EXISTS {own on_move}, {own on_shares}, {own on_link} CASCADE;
-- The keys of deleted rows need not fit the new type.
WITH gone AS (
    DELETE FROM {own nodes} n WHERE NOT EXISTS (
        SELECT FROM {resource} r WHERE lower(r.{id}::text COLLATE "C") = lower(n.resource_id::text COLLATE "C"))
    RETURNING resource_id
), unshared AS (
    DELETE FROM {shares} WHERE resource_id::text COLLATE "C" IN (SELECT resource_id::text FROM gone)
) UPDATE {own nodes} SET parent = NULL WHERE parent IN (TABLE gone) AND resource_id NOT IN (TABLE gone);
DELETE FROM {own timed} t WHERE NOT EXISTS (SELECT FROM {own nodes} n WHERE n.resource_id = t.resource_id);
DELETE FROM {own links} l WHERE NOT EXISTS (SELECT FROM {own nodes} n WHERE n.resource_id = l.resource_id);
DELETE FROM {schema}.sharekit_pending WHERE type = '{type}' AND resource_id NOT IN (SELECT resource_id::text COLLATE "C" FROM {own nodes});
UPDATE {schema}.sharekit_pending SET resource_id = ({key resource_id})::text WHERE type = '{type}';
DROP FUNCTION IF EXISTS {own refresh}, {own copy}, {own sync}, {own follow}, {own rekey};
DROP FUNCTION IF EXISTS {own can}, {own ids}, {own page}, {own is_new}, {own shows}, {own shown};
TRUNCATE {own routes};
ALTER TABLE {own routes} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text},
    ALTER source TYPE {key_type} {key_collation} USING {key source::text};
ALTER TABLE {own nodes} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text},
    ALTER parent TYPE {key_type} {key_collation} USING {key parent::text};
ALTER TABLE {own timed} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text};
ALTER TABLE {own links} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text};
