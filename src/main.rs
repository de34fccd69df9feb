// Decoding and judging allocate on two threads, where the system's allocator is slower.
// It does without huge pages (see Cargo.toml): they take 30 MiB more, and in a virtual machine are slow to come by.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    mcxray::main()
}
