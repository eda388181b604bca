/* Rounds of tasks that are too short for a thread pool. Any number of threads take tickets in
 * order, and one waits only for tasks that others are running, so that even one alone finishes. */
#include "simd.h"

#ifdef _WIN32
__declspec(dllimport) int __stdcall SwitchToThread(void);
#define give_way() SwitchToThread()
#else
#include <sched.h>
#define give_way() sched_yield()
#endif

/* Adds to the counter, and returns what it held. Earlier writes are seen by whoever reads it next. */
INLINE long count_up(long *counter, long step) {
#ifdef _MSC_VER
    return _InterlockedExchangeAdd(counter, step);
#else
    return __atomic_fetch_add(counter, step, __ATOMIC_ACQ_REL);
#endif
}

INLINE long current(long *counter) {
#ifdef _MSC_VER
    return count_up(counter, 0);
#else
    return __atomic_load_n(counter, __ATOMIC_ACQUIRE);
#endif
}

INLINE void wait_until_above(long *counter, long ticket) {
    while (current(counter) <= ticket) give_way();
}
