// What PouchDB's IndexedDB adapters expect of a browser, besides IndexedDB itself.

globalThis.self ??= globalThis;
globalThis.navigator ??= { userAgent: "" };
