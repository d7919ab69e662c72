# One session with each kind of circuit.
set -eu

show() {
    title=$1
    shift
    id=$(qpso session create bank clinic shop --universe /universe.txt --wait "$@")
    elements=$(qpso session result --wait "$id")
    echo "$title:" $elements
}

show "t-free, in at least two sets" --at-least 2
show "v-chain, in all three sets" --circuit v-chain
