//! Locks, conditions and channels.
