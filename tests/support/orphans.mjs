// MongoDB keeps a dead client's transaction, and so its locks, for a minute.

import { MongoClient } from "mongodb";

/** The transactions of one test database's clients, whose `appName` its URL sets. */
export function openTransactions(client) {
  const open = [
    { $currentOp: { allUsers: true, idleSessions: true } },
    { $match: { appName: client.options.appName, transaction: { $exists: true } } },
  ];
  return client.db("admin").aggregate(open).toArray();
}

export async function endTransactions(url) {
  const client = await MongoClient.connect(url);
  try {
    for (let found; (found = await openTransactions(client)).length > 0;) {
      await client
        .db("admin")
        .command({ killSessions: found.map(({ lsid }) => ({ id: lsid.id })) });
    }
  } finally {
    await client.close();
  }
}
