# One session without a universe, then one with each kind of circuit.
set -eu

show() {
    title=$1
    shift
    id=$(qpso session create --wait "$@")
    elements=$(qpso session result --wait "$id")
    echo "$title:" $elements
}

show "no universe, in any set" bank:bare clinic:bare shop:bare --op union
show "t-free, in at least two sets" bank clinic shop --universe /universe.txt --at-least 2
show "v-chain, in all three sets" bank clinic shop --universe /universe.txt --circuit v-chain
