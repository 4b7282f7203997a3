//! A table that chooses its own keys, with insertion and removal in constant time.

enum Entry<T> {
    Full(T),
    Vacant { next: usize },
}

pub(crate) struct Slab<T> {
    entries: Vec<Entry<T>>,
    /// The start of the chain of vacant entries, which ends just past the last entry.
    vacant: usize,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), vacant: 0 }
    }
}

impl<T> Entry<T> {
    fn into_value(self) -> Option<T> {
        match self {
            Self::Full(value) => Some(value),
            Self::Vacant { .. } => None,
        }
    }
}

impl<T> Slab<T> {
    pub(crate) fn insert(&mut self, value: T) -> usize {
        let key = self.vacant;
        if let Some(&Entry::Vacant { next }) = self.entries.get(key) {
            self.entries[key] = Entry::Full(value);
            self.vacant = next;
        } else {
            self.entries.push(Entry::Full(value));
            self.vacant = self.entries.len();
        }
        key
    }

    pub(crate) fn get(&self, key: usize) -> Option<&T> {
        match self.entries.get(key)? {
            Entry::Full(value) => Some(value),
            Entry::Vacant { .. } => None,
        }
    }

    pub(crate) fn remove(&mut self, key: usize) -> Option<T> {
        self.get(key)?;
        let next = std::mem::replace(&mut self.vacant, key);
        std::mem::replace(&mut self.entries[key], Entry::Vacant { next }).into_value()
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &T> {
        (0..self.entries.len()).filter_map(|key| self.get(key))
    }

    pub(crate) fn drain(&mut self) -> impl Iterator<Item = T> {
        self.vacant = 0;
        self.entries.drain(..).filter_map(Entry::into_value)
    }
}
