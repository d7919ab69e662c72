fn main() -> std::process::ExitCode {
    qpso_participant::main()
}
