//! Ways to build the tree's nodes, and to ask about them.

use super::*;

impl Expr {
    pub fn new(kind: Kind) -> Self {
        Self { kind, points: 0..0 }
    }

    pub fn tokens(tokens: TokenStream) -> Self {
        Self::new(Kind::Tokens { tokens, is_inert: false })
    }

    pub fn suspends(&self) -> bool {
        !self.points.is_empty()
    }

    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::tokens(TokenStream::new()))
    }

    /// An [`Op`] with one operand.
    pub fn around(
        operand: Operand,
        template: impl Fn(&TokenStream) -> TokenStream + 'static,
    ) -> Self {
        let points = operand.points();
        let template: Template = Rc::new(move |parts| template(&parts[0]));
        Self {
            kind: Kind::Op(Op { operands: vec![operand], template, typing: Typing::Nowhere }),
            points,
        }
    }
}

pub fn spanning(ranges: impl IntoIterator<Item = Points>) -> Points {
    let ranges = ranges.into_iter().filter(|range| !range.is_empty());
    ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
}

impl Op {
    /// Its tokens, with `_` for each operand.
    fn outline(&self) -> String {
        (self.template)(&vec![code!(_); self.operands.len()]).to_string().replace(' ', "")
    }

    pub fn is_borrow(&self) -> bool {
        self.operands.len() == 1 && ["&_", "&mut_"].contains(&&*self.outline())
    }

    pub fn is_parentheses(&self) -> bool {
        self.operands.len() == 1 && self.outline() == "(_)"
    }

    pub fn is_macro(&self) -> bool {
        self.outline().contains('!')
    }

    pub fn is_array(&self) -> bool {
        self.typing == Typing::Context && self.outline().starts_with('[')
    }
}

impl Step {
    pub fn span(&self) -> Span {
        let (Self::Path(PathStep::Field(span, _) | PathStep::Deref(span)) | Self::Index(span, _)) =
            self;
        *span
    }
}

impl Site {
    pub fn captures(&self, path: &[PathStep]) -> bool {
        matches!(self.how, Move::Capture) && Key::of(&self.path) == Key::of(path)
    }
}

impl Block {
    /// The last statement's expression, if the block has no tail.
    pub fn last_statement(&self) -> Option<&Expr> {
        match (self.statements.last()?, &self.tail) {
            (Statement::Expr { expr: Expr { kind: Kind::Scope(last, _), .. }, .. }, None) => {
                Some(last)
            }
            _ => None,
        }
    }
}

impl Operand {
    pub fn value_mut(&mut self) -> Option<&mut Expr> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub fn points(&self) -> Points {
        match self {
            Self::Value(value) => value.points.clone(),
            Self::Place(place) => place.points(),
        }
    }
}

impl Condition {
    pub fn points(&self) -> Points {
        match self {
            Self::Bool(value) => value.points.clone(),
            Self::Let(test) => test.scrutinee.points.clone(),
        }
    }
}

impl Scrutinee {
    pub fn new(place: Place) -> Self {
        Self { points: place.points(), place, is_copied_from: false, setups: Vec::new() }
    }
}

impl Place {
    pub fn of(value: Expr, access: Access) -> Self {
        Self {
            root: Root::Value { value, is_extended: false },
            steps: Vec::new(),
            access,
            site: None,
        }
    }

    pub fn root_points(&self) -> Points {
        match &self.root {
            Root::Value { value, .. } | Root::Temp(_, value) => value.points.clone(),
            Root::Var { .. } | Root::Item(_) => 0..0,
        }
    }

    pub fn indices(&self) -> impl Iterator<Item = &Expr> {
        self.steps
            .iter()
            .filter_map(|step| if let Step::Index(_, index) = step { Some(index) } else { None })
    }

    pub fn points(&self) -> Points {
        spanning(self.indices().map(|index| index.points.clone()).chain([self.root_points()]))
    }

    pub fn var(&self) -> Option<VarId> {
        match self.root {
            Root::Var { var, .. } | Root::Temp(var, _) => Some(var),
            Root::Item(_) | Root::Value { .. } => None,
        }
    }

    pub fn root_span(&self) -> Span {
        if let Root::Var { name, .. } = &self.root { name.span() } else { Span::mixed_site() }
    }

    pub fn usage(&self) -> Option<UseId> {
        if let Root::Var { usage, .. } = self.root { usage } else { None }
    }

    /// The steps up to the first index.
    pub fn path(&self) -> Vec<PathStep> {
        self.steps
            .iter()
            .map_while(|step| if let Step::Path(step) = step { Some(step.clone()) } else { None })
            .collect()
    }

    pub fn has_index(&self) -> bool {
        self.indices().next().is_some()
    }
}
