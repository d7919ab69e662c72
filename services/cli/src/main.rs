fn main() -> std::process::ExitCode {
    qpso::main()
}
