-- A process of format 1 never looks at the schema again, so it would answer from an index that is
-- known to be stale. Under another name, it cannot.
-- Without the pragma, any broken view or trigger in the file would fail the rename.
PRAGMA legacy_alter_table = ON;
ALTER TABLE {own access} RENAME TO {name routes};
PRAGMA legacy_alter_table = OFF;
