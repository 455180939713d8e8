// MongoDB keeps a dead client's transaction, and so its locks, for a minute.

import { MongoClient } from "mongodb";

/** Ends the transactions of one test database's clients, whose `appName` its URL sets. */
export async function endTransactions(url) {
  const client = await MongoClient.connect(url);
  try {
    const admin = client.db("admin");
    const open = [
      { $currentOp: { allUsers: true, idleSessions: true } },
      { $match: { appName: client.options.appName, transaction: { $exists: true } } },
    ];
    for (let found; (found = await admin.aggregate(open).toArray()).length > 0;) {
      await admin.command({ killSessions: found.map(({ lsid }) => ({ id: lsid.id })) });
    }
  } finally {
    await client.close();
  }
}
