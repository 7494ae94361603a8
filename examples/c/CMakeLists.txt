cmake_minimum_required(VERSION 3.20)
project(meter LANGUAGES C)

add_subdirectory(../../crates/ffi simroot)
add_executable(meter meter.c options.c port.c)
target_link_libraries(meter PRIVATE simroot::simroot)

target_compile_options(meter PRIVATE -std=c11 -Wall -Wextra -Wpedantic -Wconversion -Werror)

if(SIMROOT_FEATURES MATCHES "external-")
    find_package(OpenSSL REQUIRED)
    target_sources(meter PRIVATE chip_crypto.c)
    target_link_libraries(meter PRIVATE OpenSSL::Crypto)
endif()
