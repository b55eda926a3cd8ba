/* What this FMU needs of the FMI 2.0 interface. The standard's own header is used if it is at hand. */
#include <stddef.h>

/* Compiled from its sources, the FMU's functions have the model's prefix (FMI 2.0, section 2.1.1).
 * For a shared library, which has none, define FMI2_OVERRIDE_FUNCTION_PREFIX. */
#if !defined(FMI2_FUNCTION_PREFIX) && !defined(FMI2_OVERRIDE_FUNCTION_PREFIX)
#define FMI2_FUNCTION_PREFIX rom_
#endif

#if defined(__has_include)
#if __has_include("fmi2Functions.h")
#include "fmi2Functions.h"
#endif
#endif

#ifdef fmi2Functions_h
#define FMI_RETURNS(type, name) FMI2_Export type fmi2##name
#else
typedef void *fmi2Component, *fmi2FMUstate;
typedef unsigned int fmi2ValueReference;
typedef const char *fmi2String;
typedef enum { fmi2OK, fmi2Warning, fmi2Discard, fmi2Error, fmi2Fatal, fmi2Pending } fmi2Status;
typedef int fmi2Type, fmi2StatusKind;
enum { fmi2LastSuccessfulTime = 2 };

typedef struct {
    void (*logger)(void *, fmi2String, fmi2Status, fmi2String, fmi2String, ...);
    void *(*allocateMemory)(size_t, size_t);
    void (*freeMemory)(void *);
    void (*stepFinished)(void *, fmi2Status);
    void *componentEnvironment;
} fmi2CallbackFunctions;

typedef struct {
    int newDiscreteStatesNeeded, terminateSimulation;
    int nominalsOfContinuousStatesChanged, valuesOfContinuousStatesChanged;
    int nextEventTimeDefined;
    double nextEventTime;
} fmi2EventInfo;

#define PASTED(prefix, name) prefix##name
#define PREFIXED(prefix, name) PASTED(prefix, name)

#if defined(FMI2_FUNCTION_PREFIX) && !defined(FMI2_OVERRIDE_FUNCTION_PREFIX)
#define FMI_RETURNS(type, name) type PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#elif defined(_WIN32)
#define FMI_RETURNS(type, name) __declspec(dllexport) type fmi2##name
#else
#define FMI_RETURNS(type, name) type fmi2##name
#endif
#endif

#define FMI(name) FMI_RETURNS(fmi2Status, name)
