//! Parses the text form. The result may still break rules that only the verifier checks.

use rustc_hash::FxHashMap;

use super::tokens::{Line, ParseError, Parsed};
use crate::{
    Address, BinaryOp, Block, Call, Callee, Comparison, Conversion, DataId, Edge, Effect, Expr,
    Function, Global, GlobalId, Import, Inst, LaneOp, Module, Op, Place, Region, Signature, Symbol,
    Terminator, Type, UnaryOp, Value,
};

pub fn parse(text: &str) -> Result<Module, ParseError> {
    let mut module = Module::without_main();
    let mut names = Names::default();
    // Bodies come second, so that they can name what is declared after them.
    let mut bodies = Vec::new();
    let mut lines = Line::split(text);
    while let Some(mut line) = lines.next() {
        match line.take() {
            "import" => {
                let name = line.name('@')?;
                let signature = signature(&mut line)?;
                let effect = match line.peek() {
                    "" => Effect::Plain,
                    _ => line.read("an effect", Effect::from_keyword)?,
                };
                let id = module.imports.push(Import { name: name.into(), signature, effect });
                names.callees.insert(name, Callee::Import(id));
            }
            "global" => {
                let name = line.name('$')?;
                let global = Global {
                    name: name.into(),
                    ty: annotation(&mut line)?,
                    shared: line.eat("shared"),
                    address: None,
                };
                names.globals.insert(name, module.push_global(global));
            }
            "data" => {
                let name = line.take();
                line.expect("=")?;
                names.data.insert(name, module.data.push(line.string()?));
            }
            "func" => {
                let name = line.name('@')?;
                let id = module.declare(name, signature(&mut line)?);
                names.callees.insert(name, Callee::Function(id));
                line.expect("{")?;
                let body: Vec<Line> =
                    lines.by_ref().take_while(|line| line.peek() != "}").collect();
                if body.is_empty() {
                    return Err(line.error("the function has no block"));
                }
                bodies.push((id, body));
            }
            other => return Err(line.error(format!("expected a declaration, found `{other}`"))),
        }
        line.finish()?;
    }
    for (id, body) in bodies {
        let function = std::mem::take(&mut module.functions[id]);
        let parser = BodyParser {
            module: &mut module,
            names: &names,
            function,
            values: FxHashMap::default(),
            blocks: FxHashMap::default(),
        };
        module.functions[id] = parser.body(body)?;
    }
    Ok(module)
}

fn ty(line: &mut Line) -> Parsed<Type> {
    line.read("a type", Type::from_keyword)
}

fn annotation(line: &mut Line) -> Parsed<Type> {
    line.expect(":")?;
    ty(line)
}

fn signature(line: &mut Line) -> Parsed<Signature> {
    let params = line.list(ty)?;
    let result = if line.eat("->") { Some(ty(line)?) } else { None };
    Ok(Signature { params, result })
}

/// Whether a word is `letter` followed by digits, as the names of blocks and values are.
fn is_numbered(word: &str, letter: char) -> bool {
    word.strip_prefix(letter).is_some_and(|digits| digits.parse::<u32>().is_ok())
}

#[derive(Default)]
struct Names<'t> {
    callees: FxHashMap<&'t str, Callee>,
    globals: FxHashMap<&'t str, GlobalId>,
    data: FxHashMap<&'t str, DataId>,
}

struct BodyParser<'a, 't> {
    module: &'a mut Module,
    names: &'a Names<'t>,
    function: Function,
    values: FxHashMap<&'t str, Value>,
    blocks: FxHashMap<&'t str, Block>,
}

impl<'t> BodyParser<'_, 't> {
    fn body(mut self, lines: Vec<Line<'t>>) -> Parsed<Function> {
        self.function.blocks.clear();
        for line in lines.iter().filter(|line| is_numbered(line.peek(), 'b')) {
            if self.blocks.insert(line.peek(), self.function.add_block(&[])).is_some() {
                return Err(line.error("this block is defined twice"));
            }
        }
        let mut lines = lines.into_iter();
        while let Some(mut line) = lines.next() {
            let block = self.block(&mut line)?;
            self.function.blocks[block].params = line.list(|line| self.definition(line))?.into();
            line.expect(":")?;
            line.finish()?;
            loop {
                line = lines.next().ok_or_else(|| line.error("the block has no terminator"))?;
                if let Some(end) = self.terminator(&mut line)? {
                    self.function.blocks[block].end = end;
                    break line.finish()?;
                }
                let inst = self.inst(&mut line)?;
                self.function.blocks[block].insts.push(inst);
                line.finish()?;
            }
        }
        Ok(self.function)
    }

    fn block(&self, line: &mut Line) -> Parsed<Block> {
        line.read("a block", |name| self.blocks.get(name).copied())
    }

    fn global(&self, line: &mut Line) -> Parsed<GlobalId> {
        line.read("a global", |name| self.names.globals.get(name.strip_prefix('$')?).copied())
    }

    fn named_value(&mut self, line: &mut Line<'t>) -> Parsed<Value> {
        let name = line.read("a value", |name| is_numbered(name, 'v').then_some(name))?;
        // A use may come before the definition, which then sets the real type.
        Ok(*self.values.entry(name).or_insert_with(|| self.function.add_value(Type::I64)))
    }

    fn definition(&mut self, line: &mut Line<'t>) -> Parsed<Value> {
        let value = self.named_value(line)?;
        self.function.set_type(value, annotation(line)?);
        Ok(value)
    }

    fn value(&mut self, line: &mut Line<'t>) -> Parsed<Value> {
        if line.peek().starts_with('v') {
            return self.named_value(line);
        }
        let word = line.take();
        if let Ok(truth) = word.parse::<bool>() {
            return Ok(self.function.add_constant(Type::Bool, truth.into()));
        }
        let ty = annotation(line)?;
        let bits = match word.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None if ty.is_float() => word.parse().ok().map(|number| ty.float_bits(number)),
            None => word.parse::<i64>().ok().map(|number| number as u64),
        };
        let bits = bits
            .filter(|_| !ty.is_vector())
            .ok_or_else(|| line.error(format!("`{word}` is no {ty}")))?;
        Ok(self.function.add_constant(ty, bits))
    }

    /// A value after a comma.
    fn next_value(&mut self, line: &mut Line<'t>) -> Parsed<Value> {
        line.expect(",")?;
        self.value(line)
    }

    fn address(&mut self, line: &mut Line<'t>) -> Parsed<Address> {
        line.expect("[")?;
        let mut address = Address::new(self.value(line)?, 0);
        if line.eat("+") {
            address.index = Some(self.value(line)?);
            line.expect("*")?;
            address.shift = line.read("1, 2, 4 or 8", |scale| {
                (0..=Address::MAX_SHIFT).find(|shift| scale.parse() == Ok(1 << shift))
            })?;
        }
        if line.eat(",") {
            address.offset = line.number()?;
        }
        if line.eat("in") {
            let is_region = |&index: &usize| index < Region::COUNT;
            address.region =
                Region::new(line.read("a region", |word| word.parse().ok().filter(is_region))?);
        }
        address.is_safe = line.eat("safe");
        line.expect("]")?;
        Ok(address)
    }

    fn inst(&mut self, line: &mut Line<'t>) -> Parsed<Inst> {
        let mut result = None;
        if is_numbered(line.peek(), 'v') {
            result = Some(self.definition(line)?);
            line.expect("=")?;
        }
        let op = match line.take() {
            "load" => Op::Load(self.address(line)?),
            "store" => Op::Store(self.address(line)?, self.next_value(line)?),
            "get" => Op::Get(self.global(line)?),
            "set" => Op::Set(self.global(line)?, self.next_value(line)?),
            "call" => Op::Call(Box::new(self.call(line)?)),
            word => Op::Pure(self.expr(word, line)?),
        };
        Ok(Inst { result, op })
    }

    fn expr(&mut self, word: &str, line: &mut Line<'t>) -> Parsed<Expr> {
        Ok(if let Some(op) = UnaryOp::from_keyword(word) {
            Expr::Unary(op, self.value(line)?)
        } else if let Some(op) = BinaryOp::from_keyword(word) {
            Expr::Binary(op, self.value(line)?, self.next_value(line)?)
        } else if let Some(op) = Comparison::from_keyword(word) {
            Expr::Compare(op, self.value(line)?, self.next_value(line)?)
        } else if let Some(op) = Conversion::from_keyword(word) {
            Expr::Convert(op, self.value(line)?)
        } else if let Some(op) = LaneOp::from_keyword(word) {
            Expr::Lanes(op, self.value(line)?)
        } else if word == "select" {
            Expr::Select(self.value(line)?, self.next_value(line)?, self.next_value(line)?)
        } else if word == "address" {
            Expr::AddressOf(line.read("a function, data or `run`", |name| self.symbol(name))?)
        } else {
            return Err(line.error(format!("expected an operation, found `{word}`")));
        })
    }

    fn symbol(&self, name: &str) -> Option<Symbol> {
        match self.callee(name) {
            Some(Callee::Function(id)) => Some(Symbol::Function(id)),
            _ if name == "run" => Some(Symbol::Run),
            _ => self.names.data.get(name).copied().map(Symbol::Data),
        }
    }

    fn callee(&self, name: &str) -> Option<Callee> {
        self.names.callees.get(name.strip_prefix('@')?).copied()
    }

    fn call(&mut self, line: &mut Line<'t>) -> Parsed<Call> {
        let callee = line.read("a declared function", |name| self.callee(name))?;
        let args = line.list(|line| self.value(line))?;
        let mut places = Vec::new();
        while line.eat("at") {
            let first = line.number()?;
            line.expect(":")?;
            let second = line.number()?;
            places.push(match line.eat(":") {
                true => Place { file: first, line: second, column: line.number()? },
                false => Place { file: 0, line: first, column: second },
            });
        }
        Ok(Call { callee, args, site: self.module.chain_sites(&places, None) })
    }

    fn edge(&mut self, line: &mut Line<'t>) -> Parsed<Edge> {
        let cold = line.eat("cold");
        Ok(Edge {
            target: self.block(line)?,
            args: line.list(|line| self.value(line))?.into(),
            cold,
        })
    }

    fn edge_after(&mut self, token: &str, line: &mut Line<'t>) -> Parsed<Edge> {
        line.expect(token)?;
        self.edge(line)
    }

    fn terminator(&mut self, line: &mut Line<'t>) -> Parsed<Option<Terminator>> {
        Ok(Some(if line.eat("jump") {
            Terminator::Jump(self.edge(line)?)
        } else if line.eat("branch") {
            let condition = self.value(line)?;
            Terminator::Branch(
                condition,
                [self.edge_after(",", line)?, self.edge_after(",", line)?],
            )
        } else if line.eat("switch") {
            let value = self.value(line)?;
            let mut cases = Vec::new();
            let mut edges = Vec::new();
            loop {
                line.expect(",")?;
                if line.eat("else") {
                    break;
                }
                cases.push(line.number::<i64>()? as u64 & self.function.type_of(value).mask());
                edges.push(self.edge_after("->", line)?);
            }
            edges.push(self.edge_after("->", line)?);
            Terminator::Switch { value, cases, edges }
        } else if line.eat("return") {
            Terminator::Return(if line.peek().is_empty() { None } else { Some(self.value(line)?) })
        } else if line.eat("tail") {
            Terminator::TailCall(self.call(line)?)
        } else if line.eat("unreachable") {
            Terminator::Unreachable
        } else {
            return Ok(None);
        }))
    }
}
