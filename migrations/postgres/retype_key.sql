DROP TRIGGER IF EXISTS {name move} ON {own nodes};
DROP FUNCTION IF EXISTS {own refresh}, {own copy}, {own sync};
TRUNCATE {own routes};
ALTER TABLE {own routes} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text},
    ALTER source TYPE {key_type} {key_collation} USING {key source::text};
ALTER TABLE {own nodes} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text},
    ALTER parent TYPE {key_type} {key_collation} USING {key parent::text};
ALTER TABLE {own timed} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text};
ALTER TABLE {own links} ALTER resource_id TYPE {key_type} {key_collation} USING {key resource_id::text};
