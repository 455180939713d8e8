//! The conformance suite, reference model and throwaway databases of sharekit.
