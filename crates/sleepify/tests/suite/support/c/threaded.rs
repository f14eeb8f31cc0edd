//! Random small threaded programs: as C text, and as simple operations for [`super::search`].

use fastrand::Rng;

pub const CELLS: usize = 3;
/// The last cell is `_Atomic`.
pub const ATOMIC_CELL: usize = CELLS - 1;
pub const MUTEXES: usize = 2;

/// One step. Each thread has one register.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Load(usize),
    /// Stores the register plus this.
    Store(usize, i32),
    Set(usize, i32),
    AtomicAdd(i32),
    Lock(usize),
    /// Skips so many operations if the mutex is held.
    TryLock(usize, usize),
    Unlock(usize),
    SemaphoreWait,
    SemaphorePost,
    /// Gives up mutex 0, and starts to wait on the condition variable.
    Sleep,
    Wake,
    Signal,
    Broadcast,
    /// Skips so many operations unless the register has this value.
    SkipUnless(i32, usize),
    Back(usize),
    AssertNot(i32),
    Create(usize),
    Join(usize),
}

pub struct Threaded {
    /// The first is `main`.
    pub threads: Vec<Vec<Operation>>,
    pub semaphore: i32,
    pub text: String,
}

/// Some statements, in both forms.
#[derive(Default)]
struct Code(String, Vec<Operation>);

impl Code {
    fn of(text: String, operations: &[Operation]) -> Self {
        Self(text + "\n", operations.to_vec())
    }

    fn then(self, next: Self) -> Self {
        Self(self.0 + &next.0, [self.1, next.1].concat())
    }
}

struct Generator {
    rng: Rng,
    /// How this program spells its cells and mutexes.
    style: usize,
}

impl Generator {
    fn cell(&self, cell: usize) -> String {
        match (cell, self.style) {
            (ATOMIC_CELL, _) => "flag".to_owned(),
            (_, 0) => format!("plain{cell}"),
            (_, 1) => format!("row[{cell}]"),
            (_, 2) => format!("heap->cell{cell}"),
            _ => format!("(*cell_of(argument, {cell}))"),
        }
    }

    fn mutex(&self, mutex: usize) -> String {
        match self.style {
            0 | 1 => format!("&mutexes[{mutex}]"),
            2 => format!("&heap->mutex{mutex}"),
            _ => format!("&((struct shared *)argument)->mutex{mutex}"),
        }
    }

    fn call(&self, function: &str, mutex: usize, operation: Operation) -> Code {
        Code::of(format!("pthread_mutex_{function}({});", self.mutex(mutex)), &[operation])
    }

    fn locked(&self, mutex: usize, inside: Code) -> Code {
        self.call("lock", mutex, Operation::Lock(mutex)).then(inside).then(self.call(
            "unlock",
            mutex,
            Operation::Unlock(mutex),
        ))
    }

    fn access(&mut self) -> Code {
        let cell = self.rng.usize(..CELLS);
        let name = self.cell(cell);
        let value = self.rng.i32(1..3);
        match self.rng.u8(..5) {
            0 => Code::of(format!("r = {name};"), &[Operation::Load(cell)]),
            1 => Code::of(format!("{name} = {value};"), &[Operation::Set(cell, value)]),
            2 if cell == ATOMIC_CELL => Code::of(format!("flag += {value};"), &[Operation::AtomicAdd(value)]),
            2 | 3 => Code::of(
                format!("{name} = (r = {name}) + {value};"),
                &[Operation::Load(cell), Operation::Store(cell, value)],
            ),
            _ => Code::of(
                format!("assert((r = {name}) != {});", value + 1),
                &[Operation::Load(cell), Operation::AssertNot(value + 1)],
            ),
        }
    }

    fn statement(&mut self, depth: usize) -> Code {
        use Operation::*;
        let mutex = usize::from(self.rng.u8(..4) == 0);
        match self.rng.u8(if depth == 0 { 0..1 } else { 0..14 }) {
            0 => self.access(),
            1 => {
                let inside = self.statement(depth - 1).then(self.call("unlock", mutex, Unlock(mutex)));
                let test = format!("if (pthread_mutex_trylock({}) == 0) {{", self.mutex(mutex));
                Code::of(test, &[TryLock(mutex, inside.1.len())])
                    .then(inside)
                    .then(Code::of("}".to_owned(), &[]))
            }
            2 => {
                let inside = self.statement(depth - 1);
                Code::of("if (r == 0) {".to_owned(), &[SkipUnless(0, inside.1.len())])
                    .then(inside)
                    .then(Code::of("}".to_owned(), &[]))
            }
            3 => Code::of("sem_wait(&semaphore);".to_owned(), &[SemaphoreWait]),
            4 => Code::of("sem_post(&semaphore);".to_owned(), &[SemaphorePost]),
            5 => {
                let text = format!(
                    "while ((r = {}) == 0) pthread_cond_wait(&changed, {});",
                    self.cell(0),
                    self.mutex(0)
                );
                self.locked(0, Code::of(text, &[Load(0), SkipUnless(0, 4), Sleep, Wake, Lock(0), Back(5)]))
            }
            6 | 7 => {
                let (name, operation) =
                    if self.rng.bool() { ("signal", Signal) } else { ("broadcast", Broadcast) };
                self.locked(
                    0,
                    Code::of(
                        format!("{} = 1; pthread_cond_{name}(&changed);", self.cell(0)),
                        &[Set(0, 1), operation],
                    ),
                )
            }
            8 => {
                let inside = self.access();
                self.locked(1 - mutex, self.locked(mutex, inside))
            }
            _ => {
                let inside = self.access().then(self.access());
                self.locked(mutex, inside)
            }
        }
    }

    fn statements(&mut self, count: usize) -> Code {
        (0..count).fold(Code::default(), |code, _| code.then(self.statement(2)))
    }
}

pub fn program(seed: u64) -> Threaded {
    let mut rng = Rng::with_seed(seed);
    let mut generator = Generator { style: rng.usize(..4), rng: rng.fork() };
    let semaphore = rng.i32(0..3);
    let workers = [(); 2].map(|()| generator.statements(rng.usize(1..3)));
    let runs = [0, rng.usize(..2)];
    let mut main = Code::default();
    for (number, worker) in runs.iter().enumerate() {
        let text = format!("pthread_create(&handles[{number}], 0, worker{worker}, argument);");
        main = main
            .then(Code::of(text, &[Operation::Create(number + 1)]))
            .then(generator.statements(usize::from(rng.u8(..3) == 0)));
    }
    for number in (0..2).filter(|_| rng.u8(..6) > 0) {
        main = main
            .then(Code::of(format!("pthread_join(handles[{number}], 0);"), &[Operation::Join(number + 1)]));
    }
    main = main.then(generator.access());
    let text = format!(
        "#include <assert.h>
#include <pthread.h>
#include <semaphore.h>
void *calloc(size_t, size_t);
struct shared {{ int cell0; pthread_mutex_t mutex0; int cell1; pthread_mutex_t mutex1; }} *heap;
int plain0, plain1, row[2];
_Atomic int flag;
pthread_mutex_t mutexes[2] = {{PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER}};
pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
sem_t semaphore;
static int *cell_of(struct shared *shared, int which) {{ return which ? &shared->cell1 : &shared->cell0; }}
void *worker0(void *argument) {{ int r = 0;\n{}return 0; }}
void *worker1(void *argument) {{ int r = 0;\n{}return 0; }}
int main(void) {{
int r = 0;
pthread_t handles[2];
struct shared own = {{0}};
void *argument = &own;
heap = calloc(1, sizeof *heap);
sem_init(&semaphore, 0, {semaphore});
{}return 0;
}}
",
        workers[0].0, workers[1].0, main.0
    );
    Threaded {
        threads: vec![main.1, workers[runs[0]].1.clone(), workers[runs[1]].1.clone()],
        semaphore,
        text,
    }
}
