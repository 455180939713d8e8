-- What is stale in a parent is stale in its children. Those of a large one refer to most of what it has.
CREATE TRIGGER {name from_{entry}_stale} AFTER DELETE ON {above stale}
WHEN NOT EXISTS (SELECT 1 FROM {above nodes} WHERE resource_id = OLD.resource_id AND is_large) BEGIN
    INSERT INTO {own stale} SELECT resource_id FROM {own nodes} WHERE {column} = OLD.resource_id ON CONFLICT DO NOTHING;
END;

CREATE TRIGGER {name from_{entry}_large} AFTER UPDATE OF passes ON {above nodes} BEGIN
    INSERT INTO {own stale} SELECT resource_id FROM {own nodes} WHERE {column} = NEW.resource_id ON CONFLICT DO NOTHING;
END;

CREATE TRIGGER {name from_{entry}_holders} AFTER DELETE ON {above stale_holders} WHEN EXISTS (SELECT 1 FROM {own stale}) BEGIN
    INSERT INTO {own stale_holders} VALUES (OLD.holder) ON CONFLICT DO NOTHING;
    INSERT INTO {own refresh} SELECT NULL WHERE NOT EXISTS (SELECT 1 FROM {above stale_holders});
END;

CREATE TRIGGER {name from_{entry}_delete} AFTER DELETE ON {above nodes} BEGIN
    INSERT INTO {own stale} SELECT resource_id FROM {own nodes} WHERE {column} = OLD.resource_id ON CONFLICT DO NOTHING;
    INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes} WHERE {column} = OLD.resource_id LIMIT 1;
END;

CREATE TRIGGER {name from_{entry}_rekey} AFTER UPDATE OF resource_id ON {above nodes} BEGIN
    INSERT INTO {own stale} SELECT resource_id FROM {own nodes} WHERE {column} = OLD.resource_id ON CONFLICT DO NOTHING;
    INSERT INTO {own touch} SELECT resource_id, '*', '*' FROM {own nodes} WHERE {column} = OLD.resource_id LIMIT 1;
END;

