// Runs the tests of the decoder's parts.
#include "harness.h"

int main()
{
    for (const auto test : msquid::all_tests())
        test();
    std::printf("%zu tests of parts\n", msquid::all_tests().size());
}
