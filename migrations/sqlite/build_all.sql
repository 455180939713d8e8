BEGIN;
INSERT INTO sharekit_deferred VALUES (1);
DELETE FROM {own routes};
DELETE FROM {own nodes} WHERE resource_id NOT IN (SELECT {id} FROM {resource} WHERE {id} IS NOT NULL);
INSERT INTO {own nodes} (resource_id, {copies})
SELECT r.{id}, {copied_from r} FROM {resource} r WHERE r.{id} IS NOT NULL
ON CONFLICT (resource_id) DO UPDATE SET ({copies}) = ({copies_in excluded});
INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes};
DELETE FROM sharekit_deferred;
UPDATE sharekit_types SET ready = TRUE, filling = NULL, built_to = NULL WHERE name = '{type}';
COMMIT;
