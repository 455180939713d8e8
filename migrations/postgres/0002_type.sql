-- A process of format 1 never looks at the schema again, so it would answer from an index that is
-- known to be stale. Under another name, it cannot.
ALTER TABLE {own access} RENAME TO {name routes};
