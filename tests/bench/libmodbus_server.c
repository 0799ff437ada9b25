/* libmodbus serving static tables of the largest site's size to one master at a time.
 *
 *     libmodbus_server PORT
 */
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>

enum { POINTS = 7936 };

int main(int argc, char **argv) {
    modbus_t *server = argc == 2 ? modbus_new_tcp("127.0.0.1", atoi(argv[1])) : NULL;
    modbus_mapping_t *tables = modbus_mapping_new(POINTS, POINTS, POINTS, POINTS);
    int listener = server && tables ? modbus_tcp_listen(server, 1) : -1;
    if (listener < 0) {
        perror("libmodbus_server");
        return 1;
    }
    puts(LIBMODBUS_VERSION_STRING);
    fflush(stdout);
    while (modbus_tcp_accept(server, &listener) >= 0) {
        uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
        int length;
        while ((length = modbus_receive(server, request)) >= 0)
            if (length)
                modbus_reply(server, request, length, tables);
        modbus_close(server);
    }
    return 1;
}
