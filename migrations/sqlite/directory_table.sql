CREATE TRIGGER {name {tag}_insert} AFTER INSERT ON {table} BEGIN
    INSERT INTO {own follow} SELECT {id_of d.member_key}, NULL, {is_group} FROM {own displaced} d
    WHERE d.tag = '{tag}' AND NOT EXISTS (SELECT 1 FROM {table} r WHERE r.{id} = d.member_key);
    DELETE FROM {own displaced} WHERE tag = '{tag}';
    INSERT INTO {own follow} VALUES (NULL, {id_of NEW.{id}}, {is_group});
END;

CREATE TRIGGER {name {tag}_update} AFTER UPDATE ON {table} BEGIN
    INSERT INTO {own follow} SELECT {id_of d.member_key}, NULL, {is_group} FROM {own displaced} d
    WHERE d.tag = '{tag}' AND (d.member_key = NEW.{id} OR NOT EXISTS (SELECT 1 FROM {table} r WHERE r.{id} = d.member_key));
    DELETE FROM {own displaced} WHERE tag = '{tag}';
    INSERT INTO {own follow} SELECT {id_of OLD.{id}}, {id_of NEW.{id}}, {is_group}
    WHERE ({id_of OLD.{id}}, {name_of OLD}) IS NOT ({id_of NEW.{id}}, {name_of NEW});
END;

CREATE TRIGGER {name {tag}_delete} AFTER DELETE ON {table} BEGIN
    INSERT INTO {own follow} VALUES ({id_of OLD.{id}}, NULL, {is_group});
END;

-- `OR REPLACE` fires no trigger for the rows that collide on another unique index, such as one of
-- e-mail addresses. Those that might are noted before the write, and looked for after it.
CREATE TRIGGER {name {tag}_inserting} BEFORE INSERT ON {table} BEGIN
    DELETE FROM {own displaced} WHERE tag = '{tag}';
    INSERT INTO {own displaced} SELECT '{tag}', r.{id} FROM {table} r WHERE {collides NEW};
END;

CREATE TRIGGER {name {tag}_updating} BEFORE UPDATE ON {table} BEGIN
    DELETE FROM {own displaced} WHERE tag = '{tag}';
    INSERT INTO {own displaced} SELECT '{tag}', r.{id} FROM {table} r WHERE ({collides NEW} OR r.{id} = NEW.{id}) AND r.{id} <> OLD.{id};
END;
