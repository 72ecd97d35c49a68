"""The vector widths on x86. setup.py reads this file, so it imports nothing."""

# They give the widths that runtime/lanes.h derives, which checks that.
X86_FLAGS = {
    2: ["-mno-avx"],
    4: ["-mavx2", "-mfma", "-mno-avx512f"],
    8: ["-mavx512f", "-mavx512dq", "-mfma"],
}
X86_NAMES = ("x86_64", "amd64")
