# Fills each volume under /out with its own credentials and the participants' and the owner's with
# everyone's pins, unless all of them have credentials.
set -eu
identities="ta tp participant:bank participant:clinic participant:shop owner:bank"

if [ "$(ls /out/*/key.pem 2>/dev/null | wc -l)" -eq "$(echo $identities | wc -w)" ]; then
    echo "the credentials exist already"
    exit
fi
rm -f /out/*/*.pem
qpso pki init --ca /tmp/ca >/dev/null
qpso pki issue --ca /tmp/ca --out /out --days 3650 $identities >/dev/null
pins=$(qpso pki pin /out/*/cert.pem)
for directory in /out/participant-* /out/owner-*; do echo "$pins" >"$directory/pins.txt"; done
chown -R qpso /out/*
echo "made credentials for $identities"
